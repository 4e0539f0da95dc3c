"""Damage of the kinds that editors, transfers and people do to files."""

from hypothesis import strategies as st

DEBRIS = [
    *(bytes([byte]) for byte in b"\"',;\t\n #<>[]{}()=-0\\&\x00\xff\xe9"),
    *(b"-1", b"1e999", b"nan", b"null", b"9" * 5000, b"\\ud800", b"[]", b"{}", b"->", b"1,000"),
    *("\u00b2".encode(), "\u0663".encode(), "\u2028".encode()),
]


@st.composite
def mangled(draw, texts):
    data = draw(st.sampled_from(texts)).encode()
    rng = draw(st.randoms(use_true_random=True))
    for _ in range(rng.randint(1, 3)):
        start = rng.randint(0, len(data))
        end = start + rng.choice([0, 0, 1, 2, 5, 30, len(data)])
        elsewhere = data[rng.randint(0, len(data)) :][:30]
        data = data[:start] + rng.choice([b"", elsewhere, *DEBRIS]) + data[end:]
    return data
