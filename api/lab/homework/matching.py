"""Which students on a class list already have a variant, though the list has been corrected."""

from collections.abc import Callable, Hashable, Sequence

from gridmatch.lab.homework.key import Variant
from gridmatch.lab.homework.roster import Student


def match_students(
    students: Sequence[Student], variants: Sequence[Variant]
) -> dict[Student, Variant]:
    """Each known student's variant: by name and id, or else by id, or else by name.

    A name is enough only if one of the two has no id, since namesakes differ by their ids.
    """
    waiting, found = list(students), dict[Student, Variant]()
    free = {Student(variant.name, variant.id): variant for variant in variants}
    names_before = {variant.name for variant in variants}
    names_now = {student.name for student in students}

    def pairs(by: Callable[[Student], Hashable]) -> list[tuple[Student, Student]]:
        """Each waiting student beside each unclaimed entry of the key that agrees with them."""
        entries: dict[Hashable, list[Student]] = {}
        for entry in free:
            entries.setdefault(by(entry), []).append(entry)
        return [(new, old) for new in waiting for old in entries.get(by(new), ()) if by(new)]

    def join(new: Student, old: Student) -> None:
        if new not in waiting or old not in free:
            raise ValueError(
                f"cannot tell whether {new} is the {old} who has a variant, since there are "
                "namesakes; list that student as before, and tell the others apart by their ids"
            )
        waiting.remove(new)
        found[new] = free.pop(old)

    for new, old in pairs(lambda student: student):
        join(new, old)
    for new, old in pairs(lambda student: student.plain_id):
        # Row numbers taken for ids would otherwise hand one student's variant to another.
        if new.name != old.name and (new.name in names_before or old.name in names_now):
            raise ValueError(
                f"the id {new.id} was that of {old.name}, and is now that of {new.name}; give each "
                "student the id that they had before"
            )
        join(new, old)
    for new, old in pairs(lambda student: student.name):
        if not (new.id and old.id):
            join(new, old)
    return found
