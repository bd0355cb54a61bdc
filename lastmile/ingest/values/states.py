"""Words for yes and no, and for open and closed."""

import re

from lastmile.ingest.columns import listed_words, squash

NEGATION = re.compile("^(notyet|nolonger|not|non|no|nicht|nao|niet)")


def says_yes(text: str) -> bool | None:
    """True for a word that means yes, False for one that means no, and None for any other."""
    word = squash(text.removesuffix(".0"))
    if word in listed_words("yes"):
        return True
    if word in listed_words("no"):
        return False
    return None


def says_open(text: str) -> bool | None:
    """True for a word that means open or yes, False for closed or no, and None for any other.

    A number gives None, since it is a code of the operator's own.
    """
    word = squash(text)
    if word in listed_words("open"):
        return True
    if word in listed_words("closed") or NEGATION.sub("", word) in listed_words("open"):
        return False
    return None if word.isdecimal() else says_yes(text)
