"""A tree on a router that has run out of labels."""

from tests.features.mrp.world import TWO, World, diamond, plan_of, stream


def test_a_tree_takes_the_label_that_another_protocol_frees(tmp_path):
    planes = {"fast": TWO["fast"] | {"labels": "stack"}}  # whose trees share the common labels
    world = World(plan_of(tmp_path, diamond(), stream(plane="fast"), planes=planes))
    space = world.spaces["d"]
    space.labels = range(16, 17)
    taken = space.allocate()
    assert not world.run(5)["a"].trees
    space.release(taken)
    assert len(world.run(5)["a"].trees) == 1
