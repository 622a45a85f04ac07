"""A long text by lines and by blocks: parsing those ahead in threads, and joining the numbers."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np

from planefit.io.source import Data
from planefit.numerics import Floats

#: Bytes that are parsed at once. A fault makes only its own block slow.
BLOCK = 2**21
# More gain little, since one thread reads the file and joins the numbers.
_MOST_THREADS = 4

_Part = TypeVar("_Part")


class Lines:
    """The lines of a text from an offset on, without their ends."""

    def __init__(self, text: Data, offset: int = 0) -> None:
        self._text = text
        #: Where the next line starts.
        self.offset = offset

    def __iter__(self) -> Iterator[str]:
        text = self._text
        while (start := self.offset) < len(text):
            self.offset = text.find(b"\n", start) + 1 or len(text)
            yield text[start : self.offset].decode().removesuffix("\n")


def thread_count() -> int:
    """Return Arrow's count of cores, which follows `OMP_NUM_THREADS`."""
    try:
        import pyarrow as pa
    except ImportError:
        return 1
    return min(pa.cpu_count(), _MOST_THREADS)


def parsed(
    text: Data, start: int, parse: Callable[[bytes], _Part], threads: int
) -> Generator[tuple[int, _Part], None, None]:
    """Yield, in order, each block's end and what `parse` makes of it."""

    def work(begin: int, end: int) -> tuple[int, _Part]:
        return end, parse(text[begin:end])

    spans = pairwise(_cuts(text, start))
    if threads == 1:
        yield from (work(*span) for span in spans)
        return
    with ThreadPoolExecutor(threads) as pool:
        ahead: deque[Future[tuple[int, _Part]]] = deque()
        for span in spans:
            ahead.append(pool.submit(work, *span))
            if len(ahead) > 2 * threads:
                yield ahead.popleft().result()
        yield from (future.result() for future in ahead)


def _cuts(text: Data, start: int) -> Iterator[int]:
    yield start
    while start < len(text):
        start = text.find(b"\n", start + BLOCK) + 1 or len(text)
        yield start


def joined(parts: Iterator[tuple[Floats, float]], width: int) -> Floats:
    """Stack rows without holding them twice. Each part comes with the share of text read so far."""
    whole, count = np.empty((0, width)), 0
    for part, share in parts:
        total = count + len(part)
        if total > len(whole):
            # Pages that are never written cost nothing, so the estimate is generous.
            larger = np.empty((int(1.25 * total / share), width))
            larger[:count] = whole[:count]
            whole = larger
        whole[count:total] = part
        count = total
    whole.resize((count, width), refcheck=False)
    return whole
