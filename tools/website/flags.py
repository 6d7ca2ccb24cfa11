"""The directive ``flags``, which lists a command's arguments from its own parser.

What the command requires comes first, and then the directive's own text, which names the flags that
are required only in some uses. The flags that all commands share are left to their own page.
"""

import argparse

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from fragkit.toolkit.cli import _parser

SHARED = {"--help", "--trust-input", "--column", "--ignore"}


def command_parsers() -> dict[str, argparse.ArgumentParser]:
    (commands,) = _parser()._subparsers._group_actions
    return commands.choices


def grouped_arguments(parser: argparse.ArgumentParser) -> dict[str, list[argparse.Action]]:
    """The arguments under their headings: the required ones, and then the parser's own groups."""
    groups: dict[str, list[argparse.Action]] = {"Required": []}
    for group in parser._action_groups:
        is_default_group = group in (parser._positionals, parser._optionals)
        heading = "Other flags" if is_default_group else group.title[0].upper() + group.title[1:]
        for action in group._group_actions:
            if action.help != argparse.SUPPRESS and not SHARED & set(action.option_strings):
                groups.setdefault("Required" if action.required else heading, []).append(action)
    return groups


def choices_between(parser: argparse.ArgumentParser) -> list[list[str]]:
    """The sets of flags of which exactly one must be given."""
    return [
        [action.option_strings[0] for action in group._group_actions]
        for group in parser._mutually_exclusive_groups
        if group.required
    ]


class Flags(SphinxDirective):
    required_arguments = 1
    has_content = True

    def run(self) -> list[nodes.Node]:
        parser = command_parsers()[self.arguments[0]]
        formatter = parser._get_formatter()
        parts: list[nodes.Node] = []
        for heading, actions in grouped_arguments(parser).items():
            entries = nodes.definition_list(classes=["flags"])
            for action in actions:
                term = nodes.term(
                    "", "", nodes.literal("", formatter._format_action_invocation(action))
                )
                meaning = nodes.paragraph("", formatter._expand_help(action))
                entries += nodes.definition_list_item("", term, nodes.definition("", meaning))
            parts += [nodes.rubric("", heading), entries]
            if heading == "Required":
                for flags in choices_between(parser):
                    sentence = f"Give exactly one of {', '.join(flags[:-1])} and {flags[-1]}."
                    parts.append(nodes.paragraph("", sentence))
                parts += self.parse_content_to_nodes()
        return parts


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("flags", Flags)
    return {"parallel_read_safe": True}
