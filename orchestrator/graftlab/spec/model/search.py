"""A valid `search`."""

from graftlab.frozen import frozen


@frozen
class Search:
    """The values to search among, as the spec wrote them. run.json stores these fields."""

    key: str
    low: str
    high: str
    within: str = ""  # a percentage of the answer, or an amount; empty: to the next whole value
    values: tuple[str, ...] = ()  # every value from `low` to `high`, if the spec lists them

    def __str__(self) -> str:
        among = f", among {len(self.values)} values" if self.values else ""
        within = f", to within {self.within}" if self.within else ""
        return f"{self.key} from {self.low} to {self.high}{among}{within}"
