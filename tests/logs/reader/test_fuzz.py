"""Any input gives a log or an `InvalidInput`. Set FUZZ_ROUNDS to look for longer."""

import contextlib
import gzip
import os
import random

import pytest

import freshpool as fp

SEEDS = {
    "csv": b'Run\nsrc,sent,started,done\n,s,s,ms\n"a,b",0,0,500\nc,1,1,\nc,2,2,2500\nTotal,3,,\n',
    "spaces": b"# sent  delay(ms)\n1700000000.5  4\n1700000001.5  NA\n1700000002.5  5\n",
    "dates": b"Date;Time;took\n14.03.2024;23:59:59,5;0,5\n15.03.2024;00:00:01;40 ms\n",
    "iso": b"sent|done\n2024-03-14T10:00:00Z|2024-03-14T11:00:00.5+01:00\n2024-03-14T10:00:01Z|\n",
    "pairs": b"stamp_sec\tstamp_nsec\tdelay\n1\t5\t0:00:01\n2\t6\t0:00:02\n",
    "unnamed": b"a,b,c\n45355.50001157,1,x\n45355.50002315,2,y\n45355.50003472,3,y\n",
    "lines": b'{"sent":0,"done":1,"x":{"y":[1]}}\n{"sent":1,"done":NaN,"source":"a"}\n',
    "object": b'{"n":1,"items":[{"sent":0,"done":1.5},{"sent":"1","done":2}],"c":{"0":1}}',
    "gzip": gzip.compress("sent,done\n0,1\n1,2\n".encode("utf-16"), mtime=0),
}
PIECES = [
    *(bytes([byte]) for byte in b'"\n\r,;\t {}[]:-.#\\\0\xff\xe9e0'),
    *(b"1e999", b"1e-400", b"9" * 45, b"9" * 19, b"inf", b"null", b"true", b'""', b"\\ud800"),
    *("٣²".encode(), b"^a$", b"(ms)", b"[[", b"{}"),
]


def mutated(content, rng):
    for _ in range(rng.randint(1, 3)):
        at, length = rng.randrange(len(content) + 1), rng.choice([0, 0, 1, 1, 3, 12, 999])
        start = rng.randrange(len(content) + 1)
        piece = rng.choice([b"", content[start : start + 20], *rng.sample(PIECES, 3)])
        content = content[:at] + piece + content[at + length :]
    return content


@pytest.mark.parametrize("name", SEEDS)
def test_damaged_files(name):
    rng = random.Random(name)
    for _ in range(int(os.environ.get("FUZZ_ROUNDS", 20))):
        content = mutated(SEEDS[name], rng)
        print(content)  # The last one shown is at fault.
        with contextlib.suppress(fp.InvalidInput):
            log = fp.read_log(content, drop_invalid=rng.random() < 0.5)
            assert len(log) == len(log.source) > 0
            assert not (log.delivered < log.generated).any()
