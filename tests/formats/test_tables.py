"""Sample files and input signals as people and programs save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qbmor_hpc import InputError
from qbmor_hpc.formats.tables.samples import read_samples
from qbmor_hpc.formats.tables.signal_file import read_signal

SAMPLES = [0.1 + 2j, 1500 - 0.25j]
SIGNAL = [[0, 0.5, 0.5], [1.25, -1500, 3]]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("typed") / "table.csv"

    def save(text, encoding="utf-8", newline="\n"):
        path.write_text(text, encoding, newline=newline)
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        "0.1+2j\n1500-0.25j",
        "s =\n\n   0.1000 + 2.0000i\n   1.5e3 - .25i\n",
        "s =\n   1.0e+03 *\n\n   0.0001 + 0.0020i\n   1.5000 - 0.00025i\n",
        " (1.0e-01+2.0e+00j)\n (1.5e+03+-2.5e-01j)\n",
        "array([1.0e-01+2.j  ,\n       1.5e+03-0.25j])",
        "np.complex128(0.1+2j)\nnp.complex128(1500-0.25j)",
        "[0.1+2i;\n 1500-0.25*1i];",
        "  (0.10000000,2.0000000)\n  ( 1.5D+03, -2.5D-01)",
        "0.1D+00  0.2d1\n0.15+004 -0.25",
        "re,im\n0.1,2\n1500,-0.25",
        "Im(s)\tRe(s)\n2\t0,1\n\u22120,25\t1500",
        'sep=;\nSamples of run 3\n"real";"imag";\n;;\n"0,1";2;\n1500;-0,25;\n',
        '"0,1","2"\n"1500","-0,25"',
        "0,1 2\n1500 -0,25",
        "0,1+2i\n1500-0,25i",
        ",re,im\n0,0.1,2\n1,1500,-0.25",
        "# a note\n% another, 1\n0.1 2 ! Fortran's\n\n1500 -0.25 # last",
        "2D model samples\n0.1, 2\n1500, -0.25",
    ],
)
def test_ways_to_write_samples(saved, text):
    assert read_samples(saved(text)) == pytest.approx(SAMPLES, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("0,1\n0,10\n0,100", [1j, 10j, 100j]), ("0,05\n2", [0.05, 2]), ("re,im\n0,5", [5j]), ("3\n1 2", [3, 1 + 2j])],
)
def test_a_comma_between_digits_is_read_by_its_context(saved, text, expected):
    assert read_samples(saved(text)).tolist() == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, newline):
    path = saved("Zeit in µs;Größe\n0;1,25\n0,5;-1500\n0,5;3\n", encoding, newline)
    assert np.array_equal(read_signal(path), SIGNAL)


@pytest.mark.parametrize(
    "text",
    [
        "0,1.25\n.5,-1.5e3\n.5,3",
        "voltage,time\n1.25,0\n-1500,.5\n3,.5",
        "t,remark,u\n0,start,1.25\n.5,,-1500\n.5,jump,3",
        "t,,u\n0,,1.25\n.5,,-1500\n.5,,3",
        "| t | u |\n|---|---|\n| 0 | 1.25 |\n| .5 | -1500 |\n| .5 | 3 |",
    ],
)
def test_ways_to_write_a_signal(saved, text):
    assert np.array_equal(read_signal(saved(text)), SIGNAL)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_samples, "title\n", "holds no numbers"),
        (read_samples, "0,5\n1,25", "decimal comma, or two columns"),
        (read_samples, "0.1+2k\n1", r"line 1: '0.1\+2k'"),
        (read_samples, "1\n\noops", "line 3: 'oops'"),
        (read_samples, "nan\n1", "line 1: 'nan'"),
        (read_samples, "1e999", "no finite number"),
        (read_samples, "1j 2j", "one sample a line"),
        (read_samples, "1 2 3", "one sample a line"),
        (read_samples, "1\n" * 10_001, "past the limit of 10,000"),
        (read_signal, "t,u\n#DIV/0!,0\n1,2\n2,3", "line 2: '#DIV/0!'"),
        (read_signal, "t,u\nabout 0,0\n1,2\n2,3", "line 2: 'about 0'"),
        (read_signal, "0,0\n1,(1500.75)", r"line 2: '\(1500.75\)'"),
        (read_signal, "0,0\n1,50%", "line 2: '50%'"),
        (read_signal, "0;0,5\n1;1.500", "one decimal mark"),
        (read_signal, "t,u1,u2\n0,1,2\n1,2,3", "each input has a file of its own"),
        (read_signal, "0,1\n1,\n2,3", "line 2 does not hold two"),
        (read_signal, "0,1\n2,1\n1,1", "line 3: t falls from 2 to 1"),
        (read_signal, "1,1", "only the time 1"),
        (read_signal, "PK\x03\x04", "save it as CSV"),
    ],
    ids=lambda value: str(getattr(value, "__name__", value))[:20],
)
def test_what_is_unclear_is_refused(saved, read, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


@given(
    st.lists(st.complex_numbers(allow_nan=False, allow_infinity=False), min_size=1, max_size=4),
    st.sampled_from(["{0}", "{0.real!r},{0.imag!r} ", "{0.real:.17E}\t{0.imag:.17E}", "{0.real:.17g};{0.imag:.17g}"]),
)
def test_printed_numbers_come_back_exactly(saved, numbers, style):
    assert read_samples(saved("re,im\n" + "\n".join(map(style.format, numbers)))).tolist() == numbers


@settings(max_examples=400)
@given(st.text("0123456789.,;+-eDij()[]\"'#% \t\n|tu*", max_size=24), st.sampled_from([read_samples, read_signal]))
def test_any_text_gives_finite_numbers_or_a_message(saved, text, read):
    path = saved(text)
    try:
        assert np.isfinite(read(path)).all()
    except InputError as error:
        assert str(path) in str(error)
