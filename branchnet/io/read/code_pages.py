"""The encoding of a file that is not Unicode: as its design states it, or else guessed."""

import codecs
import logging
import re
from pathlib import Path

from branchnet.errors import InputError, unknown

# In the order that settles a tie.
_CODE_PAGES = (1252, 1250, 1251, 932, 936, 949, 950, 1253, 1254, 1255, 1256, 1257, 874)
# The signs of units, and punctuation. They say nothing of the language.
_SIGNS = "\xb5\xb2\xb3\xb0\xb7\xa0\u2013\u2014\u2018\u2019\u201c\u201d".encode("cp1252")
# No Western word has three accents in a row, a symbol before a letter, or an unused byte.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{3}|[\x80-\xff]{4}|[\x81-\x83\x8d\x8f\x90\x9d]"
    rb"|[\xa2-\xaa\xac-\xaf\xb3\xb9\xbc-\xbe][a-z\xe0-\xff]"
)
_COMMON = bytes(range(128)) + _SIGNS
_USUAL = ["utf-8", "gbk", "big5", "shift_jis", "euc-kr", "koi8-r", "latin-1", "mac-roman"]
_USUAL += [f"cp{page}" for page in range(1250, 1259)]
# Programs that name these write their later, larger forms.
_SUPERSETS = {"gb2312": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949", "big5": "cp950"}
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "charmap")
_SAMPLED = 65_536
_log = logging.getLogger(__name__)


def known_encoding(name: str) -> str:
    """Return Python's name for a text encoding, or for a Windows code page by its number.

    >>> known_encoding("GB2312"), known_encoding("Windows-1253"), known_encoding("949")
    ('gb18030', 'cp1253', 'cp949')
    """
    spelt = re.sub(r"(?i)^(windows|code ?page|ms|cp)[-_ ]?(?=\d+$)", "cp", name.strip())
    try:
        found = codecs.lookup(spelt).name
        b" ".decode(found, "ignore")
        if found in _NOT_FOR_FILES:
            raise LookupError
    except (LookupError, ValueError):
        raise unknown("encoding", name, _USUAL, key="encoding") from None
    return _SUPERSETS.get(found, found)


def from_code_page(path: Path, data: bytes) -> str:
    """Decode text by guessing its code page. Only its words depend on the guess."""
    telling = data.translate(None, _COMMON)
    start = max(data.find(telling[:1]) - 80, 0)
    words = re.findall(rb"[@-\xff]{1,80}", data[start : start + _SAMPLED])
    words = [word for word in words if not word.isascii()]
    is_western = not any(map(_NOT_WESTERN.search, words))
    if is_western and not telling:
        return data.decode("cp1252")
    words = [word for word in words if word.translate(None, _COMMON)] or words
    for page in _CODE_PAGES if is_western else _likely_pages(words):
        try:
            text = data.decode(f"cp{page}")
        except UnicodeDecodeError:
            continue
        example = b"".join(words[:1]).decode(f"cp{page}", "replace")
        _log.warning(
            "%s: is not UTF-8, and was read as Windows code page %d; if %r is spelt wrongly, "
            'save the file as UTF-8, or state its encoding under [network], as in encoding = "gbk"',
            *(path.name, page, example),
        )
        return text
    raise InputError(f"{path}: is in no encoding that is known; save it as UTF-8")


def _likely_pages(words: list[bytes]) -> list[int]:
    from charset_normalizer import from_bytes

    def chaos(page: int) -> float:
        match = from_bytes(sample, cp_isolation=[f"cp{page}"], enable_fallback=False).best()
        # A few words are too little for the library alone. The Western page has had its turn.
        odd = sum(map(_is_odd, sample.decode(f"cp{page}", "replace").split()))
        return odd + (match.chaos if match else 1.0) + 0.01 * (page == 1252)

    sample = b" ".join((words * 8)[:200])
    return sorted(_CODE_PAGES, key=chaos)


def _is_odd(word: str) -> bool:
    """Return whether a word has a sign or a capital within it, or hardly a plain letter."""
    is_latin = max(word) < "\u0250"
    has_usual_case = word in (word.lower(), word.upper(), word.capitalize())
    is_all_accents = is_latin and len(word) > 3 and min(word) > "z"
    return is_all_accents or not (word.isalpha() and has_usual_case)
