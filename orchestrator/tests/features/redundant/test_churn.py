import pytest

from tests.features.churn import SEEDS, check_churn
from tests.features.redundant.networks import TREES


@pytest.mark.lab
@pytest.mark.parametrize("delivery", TREES)
@pytest.mark.parametrize("seed", SEEDS[: max(1, len(SEEDS) - 1)])
def test_members_are_served_whatever_happens(tmp_path, delivery, seed):
    check_churn(tmp_path, delivery, seed, redundant=True)
