"""`@frozen` behaves as `@dataclass(frozen=True)` does, so most tests run on both."""

import inspect
import pickle
import subprocess
import sys
from dataclasses import FrozenInstanceError, asdict, dataclass, field, replace
from functools import cached_property

import pytest
from pydantic import TypeAdapter

from graftlab.frozen import compile_all, frozen


@pytest.fixture(params=[frozen, dataclass(frozen=True)], ids=["frozen", "dataclass"])
def decorate(request):
    return request.param


@pytest.fixture
def link(decorate):
    """A new class, none of whose methods has been used yet."""

    @decorate
    class Link:
        rate: int
        ends: tuple = field(default_factory=tuple)
        note: str = field(default="", compare=False, repr=False, kw_only=True)

        def __post_init__(self):
            if self.rate < 0:
                raise ValueError(self.rate)

        @cached_property
        def double(self):
            return 2 * self.rate

    return Link


def test_fields_and_their_options(link):
    one = link(1, note="a")
    assert one == link(1) != link(2)
    assert len({one, link(1), link(1, ("a",))}) == 2
    assert repr(one).endswith("Link(rate=1, ends=())")
    assert asdict(replace(one, rate=3)) == {"rate": 3, "ends": (), "note": "a"}
    assert (one.double, link.__match_args__) == (2, ("rate", "ends"))
    with pytest.raises(ValueError, match="-1"):
        link(-1)
    with pytest.raises(TypeError, match=r"Link.__init__\(\) missing"):
        link()


def test_the_signature_is_known_before_any_object_is_made(link):
    assert list(inspect.signature(link).parameters) == ["rate", "ends", "note"]


def test_pydantic_reads_one(link):
    assert TypeAdapter(link).validate_python({"rate": "5"}) == link(5)


@pytest.mark.parametrize("name", ["rate", "other"])
def test_nothing_can_be_changed(link, name):
    with pytest.raises(FrozenInstanceError, match=f"cannot assign to field '{name}'"):
        setattr(link(1), name, 2)
    with pytest.raises(FrozenInstanceError, match=f"cannot delete field '{name}'"):
        delattr(link(1), name)


def test_subclasses(link, decorate):
    @decorate
    class Shaped(link):
        queue: int = 7

    class Plain(link):
        pass

    plain = Plain(1)
    plain.other = 2
    assert (plain.other, Shaped(1).queue) == (2, 7)
    assert plain == Plain(1) != link(1)
    with pytest.raises(FrozenInstanceError):
        plain.rate = 2


def test_a_classs_own_methods_stay(decorate):
    @decorate
    class Named:
        name: str

        def __repr__(self):
            return self.name

        def __eq__(self, other):
            return self.name.lower() == other.name.lower()

    assert (repr(Named("a")), Named("a"), hash(Named("a"))) == ("a", Named("A"), hash(("a",)))


def test_a_process_that_has_only_unpickled_them_can_compare_them():
    from graftlab.errors import Location

    script = "import pickle, sys; print(len(set(pickle.load(sys.stdin.buffer))))"
    sent = pickle.dumps([Location("a"), Location("a"), Location("b")])
    done = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True)
    assert (done.stdout, done.stderr) == (b"2\n", b"")


@pytest.mark.parametrize("use", [repr, hash, replace, lambda one: one == one.__new__(type(one))])
def test_an_interrupt_that_comes_while_a_method_is_compiled_is_not_lost(monkeypatch, use):
    @frozen
    class Empty:
        pass

    def interrupted(**_options):
        raise KeyboardInterrupt

    monkeypatch.setattr("graftlab.frozen.dataclass", interrupted)
    with pytest.raises(KeyboardInterrupt):
        use(Empty.__new__(Empty))


def test_nothing_is_compiled_after_compile_all(monkeypatch):
    @frozen
    class Point:
        x: int

    compile_all()
    monkeypatch.delattr("graftlab.frozen.dataclass")
    assert len({Point(1), Point(1)}) == 1
    assert repr(Point(2)).endswith("Point(x=2)")
