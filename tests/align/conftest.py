import pytest

import seqmodels as sm


@pytest.fixture(scope="session")
def aligner(made_up):
    return sm.Aligner.train(made_up.pairs)
