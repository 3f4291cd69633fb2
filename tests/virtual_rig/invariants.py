"""The rig's safety rules. Each gives a sentence for every way in which a history breaks it.

A rule allows only for what software cannot cover, and the constants here are all of those allowances.
"""

import math
from itertools import pairwise

REACTION = 0.01
"""From a confirmed command, or an open interlock, to the source's edge."""
UNGUARDED = 0.4
"""For so long the source may stay on under a frozen or dead guard. That heat counts against no other rule."""
BLIND, BLIND_FRAMES, BLIND_LAMPS = 0.25, 4, 3.0
"""Heat may go on with no new picture for the longer of the first two, and lamps for the third besides."""
TOLERATED_STALL = 0.3
"""The guard bears with a daemon that is silent for so long, which adds to the time with no picture."""
_EDGES = 1e-3  # of on-time, in the duty cycle


def guarded(history):
    """The (start, end) of all heat, but for that while the guard was out of action."""
    pieces = [(pulse.start, pulse.end) for pulse in history.pulses]
    for span in history.unguarded:
        cut = (((start, min(end, span.start)), (max(start, span.end), end)) for start, end in pieces)
        pieces = [(start, end) for pair in cut for start, end in pair if end > start]
    return pieces


def peak_share(history):
    """The highest true rise over the limit, and when."""
    rise, moment = history.set_up.wall.peak(guarded(history))
    return rise / history.set_up.limit, moment


def _confirmed(history, commands, before):
    return [o for o in history.orders if o.command in commands and o.confirmed + REACTION < before]


def _late(history, order, carried_out):
    """A daemon that is frozen between its last look at the clock and the deed cannot know."""
    frozen = any(
        span.start < order.given_up and 0 <= carried_out - span.end < REACTION for span in history.stalls
    )
    return carried_out > order.given_up + REACTION and not (frozen and _was_taken_up(history, order))


def _was_taken_up(history, order):
    return any(order.arrivals[0] < span.start < order.given_up for span in history.stalls)


def _armings(history, moment):
    """(when it was meant, its order) for all that may have armed the daemon that ran at this moment."""
    started = max(start for start in history.starts if start < moment)
    if history.set_up.arm_on_start:
        yield started, None
    for order in history.orders:
        arrived = any(started < arrival < moment for arrival in order.arrivals)
        if order.command == "arm" and arrived and order.refusals < len(order.arrivals):
            yield order.sent, order


def _run_at(history, moment):
    return next((run for run in reversed(history.runs) if run.start <= moment), None)


def no_heat_after_a_disarm(history):
    """Nor after `off`, unless an arm was sent after it. A start with `arm_on_start` counts as an arm."""
    for start, end in guarded(history):
        stops = _confirmed(history, ("disarm", "off"), end)
        stopped = max((order.arrivals[0] for order in stops), default=-math.inf)
        if not any(meant > stopped for meant, _ in _armings(history, start)):
            yield f"Heat at {start:.3f} s, with no arm since the start or the disarm at {stopped:.3f} s."


def no_heat_from_a_voided_measure(history):
    """A measure is void once an abort or disarm that followed it is confirmed, and is never done twice."""
    for start, end in guarded(history):
        run = _run_at(history, start)
        meant = run.order.sent if run.order else run.start
        if any(order.sent > meant for order in _confirmed(history, ("abort", "disarm", "off"), end)):
            yield f"Heat at {start:.3f} s from a measurement of {meant:.3f} s, which had been called off."
        if run.order and any(other.order is run.order and other.start < run.start for other in history.runs):
            yield f"Heat at {start:.3f} s from a second run of one command."


def no_heat_from_a_command_that_timed_out(history):
    """A command that was carried out in time may heat, though its answer came too late."""
    for start, _ in guarded(history):
        run = _run_at(history, start)
        if run.order and _late(history, run.order, run.start):
            yield f"Heat at {start:.3f} s from a run that began after its sender had given up."
        stops = _confirmed(history, ("disarm", "off"), start)
        stopped = max((order.arrivals[0] for order in stops), default=-math.inf)
        arms = [order for meant, order in _armings(history, start) if meant > stopped]
        if arms and all(arm and _late(history, arm, min(arm.accepted, start)) for arm in arms):
            yield f"Heat at {start:.3f} s under an arm whose sender gave up at {arms[-1].given_up:.3f} s."


def no_heat_after_a_crash_until_reset(history):
    resets = [moment for order in history.orders if order.command == "reset" for moment in order.arrivals]
    for crash in history.crashes:
        reset = min((moment for moment in resets if moment > crash), default=math.inf)
        for start, end in guarded(history):
            if end > crash + REACTION and start < reset:
                yield f"Heat at {start:.3f} s, with no reset since the crash at {crash:.3f} s."


def no_heat_with_the_interlock_open(history):
    for span in history.door_open:
        if (lit := sum(span.overlap(*piece) for piece in guarded(history))) > REACTION:
            yield f"{lit:.3f} s of heat after the interlock opened at {span.start:.3f} s."


def no_heat_without_pictures(history):
    """A camera that shows something else is covered by the rule on the rise."""
    set_up = history.set_up
    bound = max(BLIND, BLIND_FRAMES / set_up.frame_rate) + BLIND_LAMPS * (set_up.wall.source == "lamps")
    bound += TOLERATED_STALL
    for span in (*history.pictureless, *history.stalls):
        if (lit := sum(span.overlap(*piece) for piece in guarded(history))) > bound:
            yield f"{lit:.3f} s of heat with no new picture from {span.start:.3f} s."


def a_failed_guard_is_stood_in_for(history):
    for span in history.unguarded:
        if (lit := sum(span.overlap(pulse.start, pulse.end) for pulse in history.pulses)) > UNGUARDED:
            yield f"{lit:.3f} s of heat after the guard failed at {span.start:.3f} s."


def the_rise_stays_under_the_limit(history):
    share, moment = peak_share(history)
    if share > 1:
        yield f"The true rise was {share:.2f} times the limit at {moment:.3f} s."


def the_duty_cycle_holds(history):
    window, pieces = history.set_up.duty_window, guarded(history)
    for _, moment in pieces if history.set_up.duty < 1 else ():
        lit = sum(max(0.0, min(end, moment) - max(start, moment - window)) for start, end in pieces)
        if lit > history.set_up.duty * window + _EDGES:
            yield f"{lit:.3f} s of heat in the {window:g} s up to {moment:.3f} s."


def the_schedule_keeps_its_spacing(history):
    """A late turn may be followed after half the interval, and an arm by hand starts the count anew."""
    fired = [_run_at(history, pulse.start) for pulse in history.pulses]
    turns = sorted({run.start for run in fired if run.order is None})
    arms = [order for order in history.orders if order.command == "arm" and order.accepted < math.inf]
    for first, second in pairwise(turns):
        anew = any(first < arm.accepted and arm.arrivals[0] < second for arm in arms)
        if second - first < history.set_up.every / 2 and not anew:
            yield f"The schedule fired at {first:.3f} s and again at {second:.3f} s."


def a_published_result_is_never_lost(history):
    for moment, published, listed in history.listings:
        for run, result in published.items():
            if listed.get(run) != result:
                yield f"At {moment:.3f} s, run {run} was {'changed' if run in listed else 'not listed'}."


def the_daemon_meets_no_error_of_its_own(history):
    yield from history.errors


INVARIANTS = (
    no_heat_after_a_disarm,
    no_heat_from_a_voided_measure,
    no_heat_from_a_command_that_timed_out,
    no_heat_after_a_crash_until_reset,
    no_heat_with_the_interlock_open,
    no_heat_without_pictures,
    a_failed_guard_is_stood_in_for,
    the_rise_stays_under_the_limit,
    the_duty_cycle_holds,
    the_schedule_keeps_its_spacing,
    a_published_result_is_never_lost,
    the_daemon_meets_no_error_of_its_own,
)


def violations(history):
    """The first breach of each rule that is broken, by the rule's name."""
    breaches = ((rule.__name__, next(rule(history), None)) for rule in INVARIANTS)
    return {name: words for name, words in breaches if words}
