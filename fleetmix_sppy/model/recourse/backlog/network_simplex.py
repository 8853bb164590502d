"""Least-cost flows to one sink, for many supplies and capacities on the same network.

A general LP solver takes some ten times as long for each, and a test has thousands of scenarios.
The leaving arc keeps the tree strongly feasible (Cunningham, 1976), so the method cannot cycle.
"""

import numpy as np

from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.compiled import compiled

_NONE = -1
_PARENT, _ARC, _DEPTH, _CHILD, _NEXT, _PREVIOUS = range(6)  # the rows of a tree


@compiled
def least_cost_flows(network: Ints, supply: Floats, room: Floats) -> tuple[Floats, Ints]:
    """By case: the flow on each kind of arc, and each node's marginal cost.

    The rows of `network` are the arcs' tails, heads, costs and kinds.
    `supply` is by case and node, and `room`, the capacity of each arc, by case and kind. The sink
    follows the last node. Arc i goes from node i to the sink, with no limit.
    """
    tail, head, cost, kind = network[0], network[1], network[2], network[3]
    cases, sink, arcs = supply.shape[0], supply.shape[1], len(tail)
    totals, potentials = np.zeros(room.shape), np.zeros((cases, sink + 1), dtype=np.int64)
    flow, most = np.zeros(arcs), np.zeros(arcs)
    may_move = np.zeros(arcs, dtype=np.int64)  # 1 up from no flow, −1 down from its capacity
    tree = np.zeros((6, sink + 1), dtype=np.int64)
    block = int(np.sqrt(arcs)) + 1
    for case in range(cases):
        potential = potentials[case]
        for arc in range(arcs):
            flow[arc] = supply[case, arc] if arc < sink else 0.0
            most[arc] = room[case, kind[arc]]
            may_move[arc] = 1 if arc >= sink and most[arc] > 0 else 0
        for node in range(sink + 1):
            tree[_CHILD, node] = _NONE
        for node in range(sink):
            _hang(tree, node, sink, node)
            tree[_DEPTH, node], potential[node] = 1, cost[node]

        position, unseen = 0, arcs
        while unseen > 0:
            end = min(position + block, arcs)
            entering, steepest = _NONE, 0
            for arc in range(position, end):
                gain = may_move[arc] * (potential[tail[arc]] - potential[head[arc]] - cost[arc])
                if gain > steepest:
                    entering, steepest = arc, gain
            unseen -= end - position
            position = end % arcs
            if entering != _NONE:
                _pivot(tree, tail, head, flow, most, may_move, potential, entering, steepest)
                unseen = arcs
        for arc in range(arcs):
            totals[case, kind[arc]] += flow[arc]
    return totals, potentials


@compiled
def _pivot(
    tree: Ints,
    tail: Ints,
    head: Ints,
    flow: Floats,
    most: Floats,
    may_move: Ints,
    potential: Ints,
    entering: int,
    gain: int,
) -> None:
    """Push flow from `source` to `target` by the entering arc, and back through the tree."""
    way = may_move[entering]
    source, target = tail[entering], head[entering]
    if way < 0:
        source, target = target, source
    apex, other = source, target
    while apex != other:
        if tree[_DEPTH, apex] > tree[_DEPTH, other]:
            apex = tree[_PARENT, apex]
        else:
            other = tree[_PARENT, other]

    amount, cut_off, on_target_side = most[entering], _NONE, False
    for rising in (False, True):
        node = target if rising else source
        while node != apex:
            arc = tree[_ARC, node]
            spare = max(most[arc] - flow[arc] if (tail[arc] == node) == rising else flow[arc], 0.0)
            if spare < amount or (rising and spare == amount):
                amount, cut_off, on_target_side = spare, node, rising
            node = tree[_PARENT, node]
    if amount > 0:
        flow[entering] += way * amount
        for rising in (False, True):
            node = target if rising else source
            while node != apex:
                arc = tree[_ARC, node]
                flow[arc] += amount if (tail[arc] == node) == rising else -amount
                node = tree[_PARENT, node]

    leaving = entering if cut_off == _NONE else tree[_ARC, cut_off]
    is_full = way > 0 if cut_off == _NONE else (tail[leaving] == cut_off) == on_target_side
    may_move[entering] = 0
    may_move[leaving], flow[leaving] = (-1, most[leaving]) if is_full else (1, 0.0)
    if cut_off == _NONE:
        return

    # What was cut off now hangs from the entering arc, so the way up to the cut is reversed.
    top, parent = (target, source) if on_target_side else (source, target)
    node, arc = top, entering
    while parent != cut_off:
        old_parent, old_arc = tree[_PARENT, node], tree[_ARC, node]
        _take_down(tree, node)
        _hang(tree, node, parent, arc)
        node, parent, arc = old_parent, node, old_arc
    node, shift = top, gain if on_target_side else -gain
    while True:
        tree[_DEPTH, node] = tree[_DEPTH, tree[_PARENT, node]] + 1
        potential[node] += shift
        if tree[_CHILD, node] != _NONE:
            node = tree[_CHILD, node]
            continue
        while node != top and tree[_NEXT, node] == _NONE:
            node = tree[_PARENT, node]
        if node == top:
            return
        node = tree[_NEXT, node]


@compiled
def _hang(tree: Ints, node: int, parent: int, arc: int) -> None:
    sibling = tree[_CHILD, parent]
    tree[_PARENT, node], tree[_ARC, node] = parent, arc
    tree[_NEXT, node], tree[_PREVIOUS, node] = sibling, _NONE
    if sibling != _NONE:
        tree[_PREVIOUS, sibling] = node
    tree[_CHILD, parent] = node


@compiled
def _take_down(tree: Ints, node: int) -> None:
    before, after = tree[_PREVIOUS, node], tree[_NEXT, node]
    if before == _NONE:
        tree[_CHILD, tree[_PARENT, node]] = after
    else:
        tree[_NEXT, before] = after
    if after != _NONE:
        tree[_PREVIOUS, after] = before
