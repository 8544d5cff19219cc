"""Read XML tag by tag, without building a tree or expanding an entity."""

from collections.abc import Callable
from xml.parsers import expat


def each_tag(
    text: bytes,
    started: Callable[[str, dict[str, str]], None],
    ended: Callable[[str], None] | None = None,
    has_text: Callable[[str], None] | None = None,
) -> None:
    """Call back with each tag, less its prefix. Raises `ValueError` if the text is not XML."""

    def refuse(*_: object) -> None:
        raise ValueError("an entity could expand without end")

    parser = expat.ParserCreate()
    parser.buffer_text, parser.EntityDeclHandler = True, refuse
    parser.StartElementHandler = lambda tag, given: started(tag.rpartition(":")[2], given)
    parser.EndElementHandler = ended and (lambda tag: ended(tag.rpartition(":")[2]))
    parser.CharacterDataHandler = has_text
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, LookupError) as error:
        raise ValueError(error) from None


def tags_of(text: bytes) -> list[tuple[str, dict[str, str]]]:
    """Return every tag with its attributes, in their order."""
    tags = []
    each_tag(text, lambda tag, given: tags.append((tag, given)))
    return tags
