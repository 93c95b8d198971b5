"""Scripts for the EPP simulator, and the actions that they take."""
import itertools

from .epp_registry import Refusal
from .epp_server import response


def at_step(number, action):
    """A script that calls action(session, command) for one of the commands that change things."""
    count = itertools.count()
    return lambda session, command: (command.changes and next(count) == number
                                     and action(session, command))


def always(kind, action):
    return lambda session, command: command.kind == kind and action(session, command)


def refuse(code):
    def action(session, command):
        raise Refusal(code, "the registry's own words")
    return action


def hang_up(session, command):
    raise EOFError


def do_and_hang_up(session, command):
    session.carry_out(command)
    raise EOFError


def outage_from_step(epp, number, action=do_and_hang_up):
    """After that step, nobody can log in until the script is replaced."""
    def begin(session, command):
        epp.script = always("login", hang_up)
        action(session, command)
    epp.script = at_step(number, begin)


def put_off(session, command):
    """1001 for an update. Whoever clears the object's status decides whether it is carried out."""
    objects = session.parent.objects
    (objects.domains | objects.hosts)[command.name].statuses.add("pendingUpdate")
    session.parent.waiting = lambda: session.carry_out(command)
    return response(command, 1001)
