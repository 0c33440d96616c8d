import io

import pytest
from openpyxl import Workbook

from retenda_client.list_file import read_price_list
from retenda_protocol.errors import InputError

STEPS = [["0.002", 1200], ["1.5", 3300]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        '[["0.002", 1200], ["1.500", 3300]]',
        '{"steps": [[2e-3, 1200.0], [1.5, "3300"]]}',
        '[{"Price": "0,002", "Total": 1200}, {"price": "1,5", "total": 3300}]',
        '# mine\r\nsteps = [["0.002", 1_200], [1.5, 3300]]',
        "price,total\n0.002,1200\n1.500,3300\n",
        "My list\r\nTotal;Price\r\n1.200;0,002\r\n3.300;1,500\r\n",
    ],
)
def test_a_list_is_read_however_it_is_written(text, encoding):
    assert read_price_list(text.encode(encoding)).to_json() == STEPS


def test_a_workbook_is_read():
    workbook, file = Workbook(), io.BytesIO()
    for row in (["price", "total"], [0.002, 1200], [1.5, 3300]):
        workbook.active.append(row)
    workbook.save(file)
    assert read_price_list(file.getvalue()).to_json() == STEPS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("price;total\n7.777;1200", "step 1: .* could mean two things"),
        ('[["7,777", 1200]]', "step 1: .* could mean two things"),
        ('[["€7777", 1200]]', "no currency"),
        ("[[1, 1], [true, 7777]]", "step 2: the price must be a number"),
        ("[[-1, 7777]]", "step 1: the price must be from 0"),
        ("[[1e-10, 7777]]", "at most 9 decimal places"),
        ("[[1, 7777.5]]", "step 1: the total must be a whole number"),
        ("[[2, 1], [1, 7777]]", "step 2: the price must be higher"),
        ("[[1, 7777], [2, 5]]", "step 2: the total must be higher"),
        ("[7777, 1200]", "step 1 must be a price and a total"),
        ('{"lambda": 7777}', "a list looks like"),
        ("price,total\n", "no steps"),
        (str([[n, n] for n in range(1, 66)]), "at most 64 steps"),
    ],
)
def test_a_bad_list_is_refused_without_repeating_it(text, cause):
    with pytest.raises(InputError, match=cause) as raised:
        read_price_list(text.encode())
    assert "777" not in str(raised.value)
