"""Claims the labels that a service's statements name."""

from collections.abc import Collection, Mapping

from graftlab.errors import Location, SpecError
from graftlab.router.protocols.labels import LabelSpace


def change_claims(
    space: LabelSpace, owner: str, held: Collection[int], wanted: Mapping[int, Location]
) -> None:
    """Exchanges the `held` labels for the `wanted`, or raises SpecError and changes nothing."""
    new = [label for label in wanted if label not in held]
    for taken, label in enumerate(new):
        if not space.claim(label, owner):
            for each in new[:taken]:
                space.release(each)
            message = f"label {label} is in use, set aside or too high; use another"
            raise SpecError.at(wanted[label], message)
    for label in held:
        if label not in wanted:
            space.release(label)
