"""Every way of saving one small book gives that book, or an error that says where and why."""

from importlib.resources import files

import pytest

import crlib as cr

HEADER = "exposure,interest_rate,default_probability,lgd"
CLEAN = f"{HEADER},name\n12000,0.052,0.02,0.45,Zoë\n1234567.5,0.1399,0.125,1,Müller\n"
BOOK = [[12000, 1234567.5], [0.052, 0.1399], [0.02, 0.125], [0.45, 1]]
SEMI = HEADER.replace(",", ";")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "loans.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        loans = cr.read_loans(path, **options)
        return [getattr(loans, name).tolist() for name in HEADER.split(",")]

    return read


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("delimiter", ",;\t|")
def test_encodings_and_delimiters(read, encoding, delimiter):
    text = CLEAN.replace(",", delimiter).replace("12000", "€12000").replace("\n", "\r\n")
    assert read(text.encode(encoding)) == BOOK


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("Zoë", '"Zoë, of\n12, High Street"'),
        CLEAN.replace(HEADER, " EXPOSURE (EUR),Interest Rate,default-probability,LGD"),
        "sep=,\nLoans; March, 2024\n\n" + CLEAN.replace("Zoë\n", "Zoë\n,,,,\n  \n") + "\n\x1a",
        CLEAN.replace("\n1234", f"\n{HEADER},name\n1234"),
        f"{HEADER}\n1.2E+04,.052,2e-2,0.45,\n'1234567.50,0.1399,0.125,1.0,",
        f'{HEADER}\n"$12,000",5.2%,2 %,45%\n"$ 12,34,567.50",13.99%,12.500%,100%',
        f"{SEMI}\n12.000 €;5,2 %;0,02;0,45\n1.234.567,50 EUR;13,99 %;0,125;1",
        f"{SEMI}\n12\u00a0000,- kr;0,052;0,02;0,45\n1\u202f234\u202f567,5 kr;0,1399;0,125;1",
        f"{SEMI}\nCHF 12’000;0.052;0.02;0.45\nCHF 1'234'567.5;0.1399;0.125;100%",
        "lgd %,Interest rate (%),default_probability,exposure\n"
        "45,5.2,0.02,12000\n100,13.99,0.125,1234567.5",
    ],
)
def test_forms_of_the_same_book(read, text):
    assert read(text) == BOOK


def test_options(read):
    text = "Balance,APR,PD,lgd\n12000,5.2,2,0.45\n1234567.5,13.99%,12.5,1"
    names = {"exposure": "balance", "interest_rate": "APR", "default_probability": "PD"}
    assert read(text, columns=names, percent=["APR", "default_probability"]) == BOOK
    assert read(text, columns={b: a for a, b in names.items()}, percent=["apr", "pd"]) == BOOK
    russian = CLEAN.replace("exposure", "Сумма").encode("cp1251")
    assert read(russian, columns={"exposure": "Сумма"}, encoding="cp1251") == BOOK


def test_what_a_lone_separator_means(read):
    assert read(f"{SEMI}\n1.234;0,05;0,02;1")[0] == [1234]
    assert read(f"{SEMI}\n1.234;0.05;0.02;1")[0] == [1.234]
    assert read(f'{HEADER}\n"1,234",5%,2%,1')[0] == [1234]
    assert read(f"{SEMI}\n1.234;5%;2%;1", decimal=",")[0] == [1234]
    with pytest.raises(ValueError, match=r"row 2.*may mean 1.234 or 1234.*decimal="):
        read(f"{SEMI}\n1.234;5%;2%;1")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.1399", "", "row 3, column 'interest_rate'.*missing"),
        ("0.125", "n/a", "row 3, column 'default_probability'.*missing"),
        (",1,Müller", "", "row 3, column 'lgd'.*missing"),
        ("12000", "-12000", "row 2, column 'exposure'.*negative"),
        ("12000", "($12000)", "row 2, column 'exposure'.*negative"),
        ("12000", "12k", "row 2, column 'exposure'.*not a number"),
        ("12000", "1e999", "row 2, column 'exposure'.*not a number"),
        ("12000", "12%", "row 2, column 'exposure'.*percentage"),
        ("12000", '"12000,5"', "row 3, column 'exposure'.*another decimal mark.*row 2"),
        ("12000", "12,000", "row 2 has 6 cells.*quotation marks"),
        ("12000,0.052,0.02,0.45,Zoë", "12,500,0.052,0.02,0.45,", "row 2 has 6 cells"),
        ("12000,0.052,0.02,0.45,Zoë", "12,000,0.052,0.02,0.45", "row 2.*split"),
        ("0.1399", "13.99", r"row 3, column 'interest_rate'.*percent=\['interest_rate'\]"),
        ("0.02", "2%", "row 3, column 'default_probability'.*no % sign"),
        ("0.45", "145%", "row 2, column 'lgd'.*more than 100%"),
        ("0.45", "$0.45", "row 2, column 'lgd'.*money"),
        ("interest_rate", "interest_rate (%)", "row 3.*despite the heading"),
        ("Zoë", '"Zoë', "row 2.*quotation mark"),
        ("Müller\n", "Müller\n1246567.5,0.1,0.1,0.7,Total", "row 4.*total of other rows"),
        ("Müller\n", "Müller\nSource: our ledger", "row 4.*note"),
        ("exposure", "5,0.1,0.1,0.1\nexposure", "row 1 looks like a loan"),
        ("name", "LGD", "more than one column 'lgd'"),
        ("exposure", "balance", "no column 'exposure'.*'balance'.*columns="),
        ("exposure", "exposure (thousands)", "no column 'exposure'"),
        (CLEAN, HEADER, "no loans"),
        (CLEAN, "", "empty"),
        (CLEAN, "PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_faults_are_named(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(CLEAN.replace(old, new))


def test_currencies_must_not_be_mixed(read):
    with pytest.raises(ValueError, match=r"row 3.*another currency"):
        read(f"{HEADER}\n$5,0,0,0\n£5,0,0,0")


@pytest.mark.parametrize(
    "options",
    [
        {"columns": {"size": "a"}},
        {"columns": ["exposure"]},
        {"columns": {"lgd": "exposure"}},
        {"percent": "exposure"},
        {"decimal": ";"},
        {"encoding": "klingon"},
    ],
)
def test_bad_options(read, options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        read(CLEAN, **options)


def test_the_sample_ships_with_the_library():
    loans = cr.read_loans(files("crlib") / "synthetic_loans.csv")
    assert (len(loans), loans.exposure[0], loans.lgd[0]) == (40, 10350, 0.45)
