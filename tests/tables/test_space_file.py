import pytest
from commands import SPACE, write

import barbf_jax as barbf
from barbf_jax.tables.space_file import read_space

TEXT = SPACE + "layers = { low = 1, high = 8, integer = true }\n"


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r").encode("utf-16"),
        TEXT.replace(" = ", "\u00a0= ").replace("maximize", "Maximise").encode(),
    ],
    ids=["clean", "mark", "utf-16", "typed"],
)
def test_every_kind_of_parameter_is_read(tmp_path, content):
    (tmp_path / "space.toml").write_bytes(content)
    space, goals, _ = read_space(tmp_path / "space.toml")
    objective, direction = goals.first_objective, goals.each[0].kind
    assert (objective, direction) == ("yield", "maximize")
    temperature, rate, solvent, layers = space.parameters
    assert temperature == barbf.Real(90, 120, step=0.5)
    assert rate == barbf.Real(1e-4, 0.2, log=True)
    assert solvent.values == ("DMAc", "xylène")
    assert layers == barbf.Integer(1, 8)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("log =", "logg =", "'rate': It has the unknown key 'logg'"),
        ("log = true", 'log = "false"', "true or false"),
        ("low = 90", "low = 130", "'temperature': .* reversed"),
        ("low = 90, ", "", "lacks 'low'"),
        ('direction = "maximize"', "", "lacks 'direction'"),
        ("maximize", "up", "direction must be"),
        ("yield", "rate", "a name of their own"),
        ('"DMAc"', '1, "1"', "looks like another"),
        ("0.5", "0,5", "not valid TOML.*line 7"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        read_space(write(tmp_path / "space.toml", TEXT.replace(old, new)))
