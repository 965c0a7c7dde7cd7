"""The label space and the timers that RSVP is built on."""

from random import Random

from hypothesis import given
from hypothesis import strategies as st

from graftlab.router.protocols.labels import LabelSpace
from graftlab.runtime.timers import Timers


def test_a_released_label_is_the_last_to_be_reused():
    space = LabelSpace(Random(3), range(16, 20))
    first, second = space.allocate(), space.allocate()
    space.release(first)
    rest = [space.allocate() for _ in range(4)]
    assert rest[2:] == [first, None]
    assert sorted([second, *rest[:3]]) == [16, 17, 18, 19]


def test_the_seed_chooses_the_first_label():
    first = [LabelSpace(Random(seed)).allocate() for seed in (1, 1, 2)]
    assert first[0] == first[1] != first[2]


@given(st.integers())
def test_timers_run_out_in_order_at_their_latest_setting(seed):
    timers, model, rng = Timers(), {}, Random(seed)
    for _ in range(300):
        name, deadline = rng.randrange(6), rng.choice([None, *range(9)])
        model.pop(name, None)
        if deadline is None:
            timers.cancel(name)
        else:
            timers.set(name, deadline)
            model[name] = deadline
    for name in sorted(model, key=model.get):
        assert timers.next_deadline() == model[name]
        assert timers.pop_due(model[name] - 0.5) is None
        assert timers.pop_due(model[name]) == name
    assert timers.next_deadline() is None
