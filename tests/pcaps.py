"""Small captures and damaged files for the readers' tests."""

import struct

from hypothesis import strategies as st

A, B, C = "02:00:00:00:00:0a", "02:00:00:00:00:0b", "02:00:00:00:00:0c"


def dot11(sender=A, control=0x08):
    return (
        bytes([control, 0, 0, 0]) + b"\xff" * 6 + bytes.fromhex(sender.replace(":", "")) + bytes(8)
    )


def frame(sender=A, dbm=-60, freq=5180, flags=0, control=0x08):
    header = struct.pack("<BBHIBxHHb", 0, 0, 15, 0b101010, flags, freq, 0x140, dbm)
    return header + dot11(sender, control)


def pcap(frames, order="<", link_type=127, magic=0xA1B2C3D4):
    records = (struct.pack(order + "4I", 1, 0, len(f), len(f)) + f for f in frames)
    return struct.pack(order + "IHH4I", magic, 2, 4, 0, 0, 65535, link_type) + b"".join(records)


def pcapng(frames, order="<", link_types=(127,), kind=6):
    """Frames go to the interfaces in turn."""

    def block(number, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", number) + size + body + size

    def head(interface, size):
        if kind == 3:
            return struct.pack(order + "I", size)
        return struct.pack(order + ("5I" if kind == 6 else "H2x4I"), interface, 0, 0, size, size)

    blocks = [block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [block(1, struct.pack(order + "HHI", each, 0, 0)) for each in link_types]
    blocks += [block(kind, head(i % len(link_types), len(f)) + f) for i, f in enumerate(frames)]
    return b"".join(blocks)


_TOKENS = b'" , ; { } [ ] : - . # < > & * 0 -1 1e999 NaN null true [] {} "" \\ud800'.split()
_TOKENS += [b"\n", b"\t", b" ", b"", b"\xff\xff\xff\xff", b"\0\0\0\0", b"9" * 400]


def mutate(data, rng):
    """Up to three flips, cuts, repeats and insertions of bytes that mean something to a parser."""
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(data))
        end = at + rng.choice([0, 1, 1, 1, 2, 3, 4, 8, 20, len(data)])
        start = rng.randint(0, len(data))
        pieces = (rng.randbytes(end - at)[:4], rng.choice(_TOKENS), data[start : start + 12])
        data = data[:at] + rng.choice(pieces) + data[end:]
    return data


seeds = st.integers(0, 2**32)
