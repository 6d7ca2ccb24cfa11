"""Give a plant's rates of failure and loss, or its state and restart after an earthquake."""

import argparse
from typing import TYPE_CHECKING

from fragkit.toolkit.cli.options import intensity, number_list, state_number
from fragkit.toolkit.cli.results import (
    add_risk_options,
    add_tolerable_options,
    check_report_flags,
    deliver,
    site_hazard_from,
)
from fragkit.toolkit.cli.sequence import add_sequence_options, hazard_from, refuse_sequence

if TYPE_CHECKING:
    from fragkit.fragility.curves import FragilityCurves
    from fragkit.hazard import AftershockHazard
    from fragkit.risk import Plant

_SHOWS = ("failures", "events", "ranking", "loss", "loss-curve", "states", "inspection", "restart")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "components",
        metavar="COMPONENTS",
        help="This table has a row for each item or set of identical units: component, fragility "
        "(a file) and fails_at (a state), and perhaps kind, count, start, id and costs.",
    )
    add("--sheet", metavar="NAME", help="Read this sheet, if a workbook has several.")
    add("--hazard", metavar="FILE", help="This is the site's long-term hazard curve, as for risk.")
    add(
        "--correlation",
        type=float,
        default=0.0,
        metavar="R",
        help="Any two units have this correlation, by default 0.",
    )
    add(
        "--alike-correlation",
        type=float,
        metavar="R",
        help="Two units of one kind, or of one row, have this correlation, by default the same.",
    )
    add(
        "--event",
        action="append",
        default=[],
        metavar="NAME=RULE",
        help="Name an event, such as 'leak=any(tank:DS2, 2 of (elbows))'. A rule joins components, "
        "kinds and earlier events with any, all and K of. The flag may be repeated.",
    )
    add(
        "--show",
        choices=_SHOWS,
        help="Print the rates of numbers of failures (the default), or of the events (the default "
        "with --event); the changes that do most against the last event; each component's yearly "
        "loss; the rates of losses; the states after --shaking (the default with it); an order of "
        "inspection; or the day of restart.",
    )
    add("--most", type=int, metavar="K", help="Count the failures up to this number.")
    add(
        "--strengthen",
        type=float,
        default=1.5,
        metavar="FACTOR",
        help="The ranking makes each component this many times as strong, by default 1.5.",
    )
    add(
        "--swap",
        action="append",
        default=[],
        metavar="NAME=FILE[#ID]",
        help="Rank giving a component or a kind these curves instead, such as those of the same "
        "tank anchored or less full. ID picks a class of the file. The flag may be repeated.",
    )
    add("--losses", type=number_list, metavar="A,B,...", help="The loss curve is at these losses.")
    add_risk_options(parser)
    add_sequence_options(parser)
    _add_earthquake_options(parser)


def _add_earthquake_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("after an earthquake")
    add = group.add_argument
    add(
        "--shaking",
        type=intensity,
        metavar="IM",
        help="An earthquake has brought this intensity to the site, in SI units or as in 0.37g. "
        "The table's start is then the state before it.",
    )
    add(
        "--inspected",
        nargs="+",
        action="extend",
        default=[],
        type=_finding,
        metavar="NAME=STATE",
        help="An inspection found every unit of this component, or of this kind, in this state.",
    )
    add(
        "--reliability",
        type=float,
        default=0.8,
        metavar="P",
        help="An inspection is right with this probability, by default 0.8, and otherwise is off "
        "by one state.",
    )
    add(
        "--days",
        type=float,
        metavar="N",
        help="With --regime in place of --hazard, give results for this window of aftershocks.",
    )
    add_tolerable_options(group)


def run(args: argparse.Namespace) -> None:
    from fragkit.report import plant_report

    show = _question(args)
    _check_flags(args, show)
    aftershocks = hazard_from(args) if args.regime else None
    plant = _plant(args, aftershocks)
    swaps, swap_files = _swaps(args)
    result = plant_report(
        plant,
        show,
        strengthen=args.strengthen,
        swaps=swaps,
        most=args.most,
        losses=args.losses,
        aftershocks=aftershocks,
        days=args.days,
        from_day=args.from_day,
        tolerable=args.tolerable,
        factor=args.tolerable_factor,
        bands=bool(args.bands or args.report),
    )
    sources = dict.fromkeys(component.source for component in plant.components)
    deliver(result, args, [args.components, args.hazard, args.catalogue, *sources, *swap_files])


def _finding(text: str) -> tuple[str, int]:
    """Parse ``NAME=STATE``."""
    name, _, state = text.rpartition("=")
    if not name.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=STATE, such as TK-101=DS1")
    return name.strip(), state_number(state)


def _question(args: argparse.Namespace) -> str:
    """``--show``, or else what the other flags imply."""
    if args.show:
        return str(args.show)
    if args.tolerable is not None or args.tolerable_factor is not None:
        return "restart"
    if args.swap:
        return "ranking"
    if (args.shaking is not None or args.inspected) and args.days is None:
        return "states"
    return "events" if args.event else "failures"


def _check_flags(args: argparse.Namespace, show: str) -> None:
    from fragkit.core.errors import InputError
    from fragkit.core.notes import report

    refuse_sequence(args)
    check_report_flags(args)
    if show != "restart" and (args.tolerable, args.tolerable_factor) != (None, None):
        raise InputError("a tolerable rate goes with --show restart")
    if args.swap and show != "ranking" and not args.report:
        raise InputError("--swap goes with --show ranking")
    if args.days is not None and (args.regime is None or args.hazard):
        raise InputError("--days goes with --regime, in place of --hazard")
    if len(dict(args.inspected)) < len(args.inspected):
        raise InputError("--inspected has a name twice; give only its latest finding")
    _check_shaking(args, show)
    if args.regime and args.days is None and show != "restart" and not args.from_day:
        report("no aftershock is counted: give --days, --from-day or a tolerable rate")


def _check_shaking(args: argparse.Namespace, show: str) -> None:
    """Refuse a question for which no earthquakes are given, or aftershocks that it would ignore."""
    from fragkit.core.errors import InputError

    struck = args.shaking is not None or bool(args.inspected)
    if show in ("states", "inspection"):
        if not struck:
            raise InputError(f"--show {show} needs --shaking, the intensity of an earthquake")
    elif show != "restart" and args.days is None:
        of_the_scenario = show == "events" and struck and not args.hazard
        if not of_the_scenario and (args.regime or not args.hazard):
            raise InputError("give either --hazard, or for aftershocks --regime and --days")


def _plant(args: argparse.Namespace, aftershocks: "AftershockHazard | None") -> "Plant":
    from fragkit.core.errors import InputError
    from fragkit.core.notes import note_reading
    from fragkit.formats import read_components
    from fragkit.risk import Plant
    from fragkit.toolkit.risk.matching import hazard_for

    rules = [text.partition("=") for text in args.event]
    events = {name.strip(): rule for name, _, rule in rules}
    if len(events) < len(rules) or not all(events) or not all(events.values()):
        raise InputError("give each --event as NAME=RULE, with a name of its own")
    components = read_components(
        args.components, sheet=args.sheet, ignore_earlier_damage=args.ignore_earlier_damage
    )
    curves = components[0].curves
    hazard = site_hazard_from(args, curves.im_name) if args.hazard else None
    if aftershocks is not None and args.days is not None:
        matched = hazard_for([component.curves for component in components], aftershocks)
        hazard = matched.curve(curves.im_name, args.days, from_day=args.from_day)
    plant = Plant(
        components,
        hazard,
        correlation=args.correlation,
        alike_correlation=args.alike_correlation,
        model_dispersion=args.model_dispersion,
        events=events,
    )
    if args.shaking is None and not args.inspected:
        if aftershocks is not None:
            note_reading(args.components, "start is taken as the state now, after the mainshock")
        return plant
    note_reading(args.components, "start is taken as the state before the earthquake")
    return plant.after_earthquake(
        None if args.shaking is None else args.shaking.in_si(curves.im_name, curves.im_unit),
        aftershocks=aftershocks,
        day=args.from_day,
        inspected=dict(args.inspected),
        reliability=args.reliability,
    )


def _swaps(args: argparse.Namespace) -> "tuple[dict[str, dict[str, FragilityCurves]], list[str]]":
    """The curves of each ``--swap``, by name and label, and their files."""
    import os
    from functools import cache

    from fragkit.core.errors import InputError
    from fragkit.toolkit.formats.tables.components import component_curves

    swaps: dict[str, dict[str, FragilityCurves]] = {}
    files, read = [], cache(component_curves)
    for text in args.swap:
        name, _, label = (part.strip() for part in text.partition("="))
        if not name or not label:
            raise InputError(f"--swap {text}: give it as NAME=FILE, or as NAME=FILE#ID")
        file, identifier = label, ""
        if "#" in label and not os.path.exists(label):
            file, _, identifier = label.rpartition("#")
        swaps.setdefault(name, {})[label] = read(file, identifier, args.ignore_earlier_damage)
        files.append(file)
    return swaps, files
