"""Plans for a linear plant, best first: with its poles as they stand if that is good, else moved."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import qr

from lureosc.arrays import spell
from lureosc.synthesis.diagnosis import check_gamma, fault_as_it_stands
from lureosc.synthesis.layouts import ABSURD, MODEST, Layout, effort, layouts
from lureosc.synthesis.modes import Modes, slowest_decay
from lureosc.synthesis.observer import observer_effort
from lureosc.synthesis.plan import Pair, Plan, only, pair_last
from lureosc.synthesis.request import Request

MOST_LAYOUTS = 12
"""How many pre-compensators are offered before giving up."""


def linear_plans(request: Request) -> Iterator[Plan]:
    """Every plan for the plant's A and B, best first."""
    return plans(Modes.of(request))


def plans(modes: Modes) -> Iterator[Plan]:
    """The same, for a plant that is already factorised."""
    request = modes.request
    if fault := fault_as_it_stands(modes):
        if request.may_move_poles:
            yield from moved_plans(modes, fault)
        return
    check_gamma(modes)
    if not request.may_move_poles:
        yield from standing_plans(modes)
        return
    if request.gamma:  # The user chose it for the poles as they stand.
        yield from standing_plans(modes)
        yield from moved_plans(modes, "the LMI is infeasible without it")
        return
    if not (weakness := weakness_as_it_stands(modes)):
        yield from itertools.islice(standing_plans(modes, only_if_good=True), 1)
    yield from moved_plans(modes, weakness or "without it the gains are large or the margins thin")
    yield from standing_plans(modes)


def standing_plans(modes: Modes, only_if_good: bool = False) -> Iterator[Plan]:
    """The plans that move no pole, for a plant that meets the paper's assumption."""
    request, inputs = modes.request, modes.request.plant.inputs
    try:
        form = pair_last(modes.window.whole)
    except np.linalg.LinAlgError:
        return
    pair, edge = Pair.of(form, modes.B), slowest_decay(form.eigenvalues[:-2])
    allowed = np.array(request.inputs or range(inputs))
    gains = pair.undamping_gains()[allowed]
    top = min(edge, 2 * (pair.sigma + 2 * pair.growth))
    for_several = [pair.fastest + part * (top - pair.fastest) for part in (0.6, 0.9, 0.99)]

    options = []
    if (request.gamma or edge) > 2 * pair.sigma and gains.min() < np.inf:
        options.append(([allowed[np.argmin(gains)]], pair.rate_below(edge)))
    if len(allowed) > 1:
        best_two = allowed[qr(pair.B[:, allowed], mode="r", pivoting=True)[1][:2]]
        several = [(list(request.inputs or best_two), gamma) for gamma in for_several]
        roomy = edge > 2.3 * pair.sigma and not request.inputs
        options = options + several if roomy else several[:1] + options + several[1:]
    if request.rates or request.gamma:
        sets = [request.inputs] if request.rates else [tuple(chosen) for chosen, _ in options]
        options = [(list(chosen or ()), request.gamma or 0.0) for chosen in dict.fromkeys(sets)]
    F = np.zeros(modes.B.T.shape)
    for chosen, gamma in options:
        if observer_effort(modes, gamma, edge) < ABSURD:
            yield Plan(modes, form, F, only(inputs, chosen), gamma, only_if_good=only_if_good)


def weakness_as_it_stands(modes: Modes) -> str:
    """Why a design that moves no pole would be a poor one, or nothing if it promises well."""
    window, values = modes.window, modes.eigenvalues
    try:
        form = pair_last(window.form)
    except np.linalg.LinAlgError:
        return "the slowest modes are too close to be separated"
    pair, edge = Pair.of(form, window.B), slowest_decay(values[2:])
    jitter = float(modes.jitter[np.argsort(-window.form.eigenvalues.real)[:3]].max())
    if pair.sigma < 0.05 * pair.omega or -values[0].real < 4 * jitter:
        return f"the mode at {spell(values[0])} is too weakly damped for a brisk, robust cycle"
    several = len(modes.request.inputs or range(modes.request.plant.inputs)) > 1
    gap = edge - (pair.fastest if several else 2 * pair.sigma)
    if gap <= 0:
        return "the LMI is infeasible without it"
    if gap < max(0.1 * pair.fastest, 6 * jitter):
        return f"the gap before the mode at {spell(values[2])} is too narrow"
    cost = effort(modes, form, window.B, np.zeros(1)) * observer_effort(modes, pair.fastest, edge)
    return "" if cost < 10 * MODEST else "the slowest modes would take a large gain"


def moved_plans(modes: Modes, reason: str, omega: float | None = None) -> Iterator[Plan]:
    """The plans with a pre-compensator. With ``omega``, the pair is placed at that frequency."""
    for layout in itertools.islice(layouts(modes, omega), MOST_LAYOUTS):
        with suppress(np.linalg.LinAlgError):
            yield from _lift(modes, layout, reason)


def _lift(modes: Modes, layout: Layout, reason: str) -> Iterator[Plan]:
    """Apply a layout's gain to the whole plant, and go by where the poles really went."""
    request, inputs = modes.request, modes.request.plant.inputs
    form = pair_last(modes.window.whole.closed(modes.B, layout.F))
    pair, edge = Pair.of(form, modes.B), slowest_decay(form.eigenvalues[:-2])
    gamma = request.gamma or pair.rate_below(edge)
    if not (form.eigenvalues.real.max() < 0 and 2 * pair.sigma < gamma < edge):
        return
    note = (
        f"K_pre moves {layout.moved + 2} poles, and puts the dominant pair at "
        f"{spell(form.eigenvalues[-1])}, because {reason}."
    )
    gains = pair.undamping_gains()
    best = min(request.inputs or range(inputs), key=lambda index: gains[index])
    sets = [request.inputs] * bool(request.inputs) + [(best,)] * (not request.rates)
    for chosen in dict.fromkeys(sets):
        yield Plan(modes, form, modes.window.lift(layout.F), only(inputs, chosen), gamma, (note,))
