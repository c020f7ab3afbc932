"""Every command of the program, by the words that call it."""

from seqmodels.cli import program


def commands(names=(), command=program):
    yield names, command
    for name, subcommand in sorted(getattr(command, "commands", {}).items()):
        yield from commands((*names, name), subcommand)


COMMANDS = dict(commands())
