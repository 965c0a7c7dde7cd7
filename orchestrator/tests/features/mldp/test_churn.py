import pytest

from tests.features.churn import SEEDS, check_churn


@pytest.mark.lab
@pytest.mark.parametrize("seed", SEEDS)
def test_members_are_served_once_whatever_happens(tmp_path, seed):
    check_churn(tmp_path, "mldp", seed)
