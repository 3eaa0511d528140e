"""A file of draws has no options, so it must be read as it is saved."""

import pytest

import pairmix
from pairmix.tables.rows import read_draws

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "text",
    [
        "a.b\n1.5\n2\n3.25\n",
        "a.b\n1,5\n2\n3,25\n",
        'a.b\n"1,5"\n2\n"3,25"\n',
        "a.b,\n1.5,\n2,\n3.25,\n",
        "a.b;comment\n1,5;first\n2;\n3,25;last\n",
    ],
)
def test_every_draw_of_a_single_path_is_read(save, text):
    assert read_draws(save(text)).to_dict("list") == {"a.b": [1.5, 2, 3.25]}


@pytest.mark.parametrize("mark", [",", "."])
def test_a_mark_before_three_digits_is_taken_as_decimal_aloud(save, mark):
    with pytest.warns(pairmix.PairmixWarning, match="was read as 1.234"):
        draws = read_draws(save("a.b;c.d\n1,234;45,678\n2,517;50,001\n".replace(",", mark)))
    assert draws.to_dict("list") == {"a.b": [1.234, 2.517], "c.d": [45.678, 50.001]}


def test_two_kinds_of_decimal_mark_are_refused_without_naming_an_option(save):
    with pytest.raises(pairmix.InputError, match=r"taken to be '\.'\. Correct the cell"):
        read_draws(save("a.b;c.d\n1,5;4.5\n"))
