import pytest

from tests.features.churn import SEEDS, check_churn


def with_old_routers_and_two_sets(testbed, rng):
    for number, name in enumerate(n for n, role in testbed["nodes"].items() if role == "router"):
        if number < 4:
            testbed["nodes"][name] = {"role": "router", "bfr_id": 255 + number}
        elif rng.random() < 0.7:
            testbed["nodes"][name] = "transit"


@pytest.mark.lab
@pytest.mark.parametrize("seed", SEEDS)
def test_members_are_served_once_whatever_happens(tmp_path, seed):
    check_churn(tmp_path, "bier", seed, adapt=with_old_routers_and_two_sets if seed % 2 else None)
