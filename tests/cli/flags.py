"""Which flags the commands have, and which a message names."""

import functools
import re

from cdgraph.cli.main import main


@functools.cache
def commands(group=main, prefix=""):
    found = {}
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        is_group = hasattr(command, "list_commands")
        found |= commands(command, f"{name} ") if is_group else {prefix + name: command}
    return found


def flags_of(command):
    options = (flag for option in command.params for flag in option.opts + option.secondary_opts)
    return {"--help", *options}


def flags_in(text):
    return set(re.findall(r"(?<![\w'\"-])--[a-z][a-z_-]*[a-z]", text))


def stray_flags(arguments, message):
    """Those that neither this command has, nor another that the same sentence names."""
    words = " ".join(word for word in arguments if not word.startswith("-")) + " "
    own = [command for name, command in commands().items() if words.startswith(f"{name} ")]
    stray = set()
    for sentence in re.split(r"\. |\n", message):
        named = [
            c for name, c in commands().items() if re.search(rf"(`|cdgraph ){name}\b", sentence)
        ]
        stray |= flags_in(sentence).difference(*map(flags_of, own + named))
    return stray
