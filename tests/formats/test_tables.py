"""Sample files and input signals as people and programs save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import qbmor, refusal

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
        "0.1+j2\n1500 - j*0.25",
        "(0.1 + 2i)\n-0.25i+1500",
        "0.1 + j 2\n(1500-j0.25)",
        "im,re\n2 0.1\n-0.25 1500",
        "s_imag,s_real\n2,0.1\n-0.25,1500",
        "omega [rad/s]  sigma [1/s]\n2 0.1\n-0.25 1500",
        "Im Re\nrad/s per second\n2 0.1\n-0.25 1500",
        "% columns: imaginary part, real part\n% run 3\n2 0.1\n-0.25 1500",
        "# near the imaginary axis, with a small real part\n0.1 2\n1500 -0.25",
        "v1.0\nFrequency samples\n# imaginary axis\n0.1 2\n1500 -0.25",
        "Points near the imaginary axis\n0.1+2j\n1500-0.25j",
        # pandas: to_csv of unnamed columns and of a complex Series, a second round trip, and to_string.
        ",0,1\n0,0.1,2.0\n1,1500.0,-0.25",
        ",0\n0,(0.1+2j)\n1,(1500-0.25j)",
        ",s\n0,(0.1+2j)\n1,(1500-0.25j)",
        "Unnamed: 0,x,y\n0,0.1,2.0\n1,1500.0,-0.25",
        "       re    im\n0     0.1  2.00\n1  1500.0 -0.25",
        "     0     1\n0  0.1  2.0\n1  1500.0 -0.25",
        " s\n0 (0.1+2j)\n1 (1500-0.25j)",
        '"re" "im"\n"1" 0.1 2\n"2" 1500 -0.25',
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


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# im re\n1 0\n2 0\n4 0.5\n", [1j, 2j, 0.5 + 4j]),
        ("j1\nj2\n0.5+j4\n", [1j, 2j, 0.5 + 4j]),
        ("-j\nj2", [-1j, 2j]),
        ("im\n1\n2", [1j, 2j]),
        ("# Im(s)\n1\n2", [1j, 2j]),
        ("re,im\n,1\n,2", [1j, 2j]),
        ("re\tim\n\t1\n\t2", [1j, 2j]),
        ("re;im\n0,5;\n1,25;", [0.5, 1.25]),
        ("0\n1j\n2j", [0, 1j, 2j]),
        ("0,1\n0,2.5\n0.5,4", [1j, 2.5j, 0.5 + 4j]),
        ("re,im\n0,1\n0.0,2.0", [1j, 2j]),
        ('"1,000"\n"0,125"', [1, 0.125]),
    ],
)
def test_titles_and_samples_are_told_apart(saved, text, expected):
    assert read_samples(saved(text)).tolist() == expected


@pytest.mark.parametrize("comments", ["# ", "%", ""])
@pytest.mark.parametrize("delimiter", [" ", ",", ", ", "\t", ";"])
@pytest.mark.parametrize("header", ["im re", "im,re", "Run 3\nimag\treal"])
def test_the_header_of_savetxt_names_the_columns(saved, header, delimiter, comments):
    np.savetxt(
        path := saved(""), np.c_[np.imag(SAMPLES), np.real(SAMPLES)], "%.18e", delimiter, "\n", header, "", comments
    )
    assert read_samples(path).tolist() == SAMPLES


@pytest.mark.parametrize(
    "text",
    [
        "t,u1,u2\n0,5,1\n1,2,0",
        "0 5 1\n1 2 0",
        "# force, torque, t\n5 1 0\n2 0 1",
        "# u2 t u1\n1 0 5\n0 1 2",
        "force;time;torque\n5;0;1\n2;1;0",
        "Time (s),Input 2 (V),Input 1 (V),y\n0,1,5,9\n1,0,2,9",
        ",t,u_0,u_1\n0,0.0,5.0,1.0\n1,1.0,2.0,0.0",
        "0,1,2\n0.0,5.0,1.0\n1.0,2.0,0.0",
    ],
)
def test_a_signal_has_a_column_for_each_input(saved, text):
    t, u = read_signal(saved(text))
    assert (t.tolist(), u.tolist()) == ([0, 1], [[5, 1], [2, 0]])


@pytest.mark.parametrize("ranks", [1, 2])
def test_one_file_drives_two_inputs(tmp_path, ranks):
    np.savez(tmp_path / "model.npz", A=-np.eye(2), B=np.eye(2), C=np.eye(2))
    (tmp_path / "u.csv").write_text("t,u1,u2\n0,0,1\n1,1,0\n")
    words = ("simulate", "model.npz", "--input", "u.csv", "--t-end", 1, "--out", "y.csv")
    qbmor(*words, ranks=ranks, cwd=tmp_path)
    t, *y = np.loadtxt(tmp_path / "y.csv", delimiter=",", skiprows=1).T
    # A hundred steps, each within the default tolerance.
    assert np.abs(y - np.array([t - 1 + np.exp(-t), 2 - t - 2 * np.exp(-t)])).max() < 100 * 1e-8
    assert "gives 3; " in refusal(*words, "--input", "t", ranks=ranks, cwd=tmp_path)


def test_a_long_sample_file_is_not_read_past_the_limit(saved):
    assert len(read_samples(saved("re,im\n" + "0,1\n" * 10_000))) == 10_000
    with pytest.raises(InputError, match="past the limit of 10,000"):  # The byte at its end would be refused too.
        read_samples(saved("0,5\n" * 5_000_000 + "\0"))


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
        "t\tremark\tu\n0\tstart\t1.25\n.5\t\t-1500\n.5\tjump\t3",
        "# u [V] t [s]\n1.25 0\n-1500 .5\n3 .5",
        "# input signal over time\n0 1.25\n.5 -1500\n.5 3",
        "u,t\nV,s\n1.25,0\n-1500,.5\n3,.5",
        "t,I1\n0,1.25\n.5,-1500\n.5,3",
        "T,time\n1.25,0\n-1500,.5\n3,.5",
        "0,1\n0.0,1.25\n0.5,-1500.0\n0.5,3.0",
        ",0,1\n0,0.0,1.25\n1,0.5,-1500.0\n2,0.5,3.0",
        ",u\n0.0,1.25\n0.5,-1500.0\n0.5,3.0",
        "time,0\n0.0,1.25\n0.5,-1500.0\n0.5,3.0",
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
        (read_samples, "0,1\n0.0,1.0\n0.0,2.0\n0.5,4.0", "line 1: 0,1 could be numbers, or the header that pandas"),
        (read_samples, "0\t1\n0.1\t2.5\n0.3\t4.5", "header that pandas"),
        (read_samples, "0\n1j\n2j\n(0.5+4j)", "header that pandas"),
        (read_samples, "re,im\n,1\n,2\n0.5,4", "line 2: a cell is empty, which may mean 0"),
        (read_samples, "im,re\n1,\n4,0.5", "line 2: a cell is empty"),
        (read_samples, "re  im\n    1\n0.5 4", "line 2 holds one part"),
        (read_samples, '"1,000"\n"2,500"', "1,000 could have a decimal mark or a separator of thousands"),
        (read_samples, "100\n1,000\n10,000", "line 2: 1,000 could have"),
        (read_samples, "1,000.5\n2", "1,000 could be two columns"),
        (read_samples, "1 000\n2 000", "1 000 could be two columns"),
        (read_samples, "omega\n1\n2", "imaginary axis, or real ones"),
        (read_samples, "f [Hz]\n1\n2", "imaginary axis, or real ones"),
        (read_samples, "abs,phase\n1,90", "no real and imaginary part"),
        (read_samples, "im,x\n1,0.5", "imaginary part first"),
        (read_samples, "pi*j\n2j", r"line 1: 'pi\*j'"),
        (read_samples, "O.5\n2", "line 1: 'O.5'"),
        (read_samples, "s=1j\n2j", "line 1: 's=1j'"),
        (read_samples, "j\n2j", "may be a title, or the imaginary unit"),
        (read_samples, "1.0e+308 *\n5", "too large"),
        (read_signal, "0,1\n0.5,2.0\n1.0,3.0", "header that pandas"),
        (read_signal, "# step time\n0 0\n1 0\n1 1", "may be a remark, or name the columns"),
        (read_signal, "t,u\n0,1\n1,1,500", "names fewer columns than line 3"),
        (read_signal, "0;5\n1;1.500", "1.500 could have a decimal mark"),
        (read_signal, "t,u\nstart,0\n1,2\n2,3", "line 2: 'start'"),
        (read_signal, ",u1,u2\n0,1,2\n1,2,3", "no column of times"),
        (read_signal, "time,a,time,b\n0,1,0,2\n1,2,3,4", "several columns of times"),
        (read_signal, "t,u1,u2\n0,,2\n1,,3", "an input that has no values"),
        (read_signal, "0;0\n1;1 500,5", "no separator of thousands"),
        (read_signal, "0,0\n1,1500-", "minus sign in front"),
        (read_signal, "t,u1,u1\n0,1,2\n1,2,3", "an input twice"),
        (read_signal, "0,0.0,7.0\n1,0.5,3.0", "could be t, or the row numbers"),
        (read_signal, "0,1,2\n1,2\n2,3,4", "line 2 does not hold 3 real"),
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
        assert all(np.isfinite(part).all() for part in read(path))
    except InputError as error:
        assert str(path) in str(error)
