"""The four kinds of refusal."""


class NotAnArchive(Exception):
    """The file does not start with the magic."""


class Unsupported(Exception):
    """The archive may come from a newer writer."""


class Damaged(Exception):
    """The archive breaks a rule of the format."""


class WrongReference(Exception):
    """A block refers, and the decoder has no reference, or another one."""


def require(condition: bool, rule: str) -> None:
    if not condition:
        raise Damaged(f"broken rule: {rule}")
