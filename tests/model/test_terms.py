"""Which terms of the default apply to which types of column."""

import numpy as np
import pytest
from samples import typed

from barbf_jax.core.columns import Columns, Input
from barbf_jax.model import distance, terms
from barbf_jax.model.plus import TERMS, SumOfTerms


@pytest.mark.usefixtures("float64")
def test_ridges_ignore_steps_and_choices():
    data, values = typed(8), {"inverse_length": 0.0, "ridge": 0.0, "directions": np.eye(2) + 1}
    across = distance.Ridges().coordinates(values, data.x, data)
    np.testing.assert_allclose(across, data.x[:, :2] @ values["directions"])


def test_a_choice_has_one_length_and_no_site_that_needs_a_number():
    sites = SumOfTerms().sites(Columns((Input("choice", 12), Input("choice", 4))))
    assert sites["relevance"].shape == (2,)
    assert not {"ridge", "dome_size", "additive_short", "descriptor_relevance"} & set(sites)


def test_two_terms_may_not_share_a_site():
    with pytest.raises(ValueError, match="'noise'"):
        SumOfTerms((*TERMS, terms.Noise())).sites(Columns.continuous(2))
