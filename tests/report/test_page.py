import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from smoother import Smoother

import barbf_jax as barbf

ODD_NAME, ODD_VALUE = "<b>$\\frac$ 温度", "</td><script>x()</script>"


class Page(HTMLParser):
    def __init__(self, result, path):
        super().__init__()
        self.tags, self.texts = set(), []
        barbf.write_report(result, path)
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def result():
    def f(p):
        if p[ODD_NAME] > 0.9:
            raise ValueError("<img src=x>")
        return (p[ODD_NAME] - 0.4) ** 2 + 0.01 * (p["kind"] == "a")

    space = {ODD_NAME: barbf.Real(0, 1), "kind": barbf.Choice(["a", ODD_VALUE])}
    return barbf.minimize(f, space, 16, method=Smoother())


@pytest.fixture
def pyplot():
    matplotlib.use("agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


def test_the_page_is_self_contained_and_text_stays_text(result, tmp_path):
    page = Page(result, tmp_path / "report.html")
    assert {ODD_NAME, ODD_VALUE, "ValueError: <img src=x>", repr(result.fun)} <= set(page.texts)
    assert not page.tags & {"script", "b", "link"}
    pictures = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page.source)
    assert len(pictures) == page.source.count("<img") == 4
    assert ODD_NAME in "".join(ElementTree.fromstring(base64.b64decode(pictures[1])).itertext())


@pytest.mark.parametrize(("ys", "pictures"), [([], 0), ([np.nan], 0), ([1.0], 1), ([1.0, 1.0], 1)])
def test_a_campaign_that_has_barely_begun_gets_a_page(tmp_path, ys, pictures):
    optimizer = barbf.Optimizer([(0, 1)], method=Smoother(), n_initial=0)
    for y in ys:
        optimizer.tell(optimizer.ask(), y)
    optimizer.ask()
    page = Page(optimizer.result(), tmp_path / "report.html")
    assert page.source.count("<img") == pictures
    assert "pending" in page.texts


@pytest.mark.usefixtures("pyplot")
def test_the_plots_show_the_result(result):
    best = barbf.plot(result).axes[0].lines[1].get_ydata()
    assert np.array_equal(best, np.fmin.accumulate(result.ys), equal_nan=True)
    x, mean = barbf.plot(result, "slices").axes[0].lines[0].get_data()
    assert x[np.argmin(mean)] == pytest.approx(0.4, abs=0.05)
    assert barbf.plot(result, "importance").axes[0].get_yticklabels()[0].get_text() == ODD_NAME
    measured, predicted = barbf.plot(result, "validation").axes[0].lines[1].get_data()
    assert np.corrcoef(measured, predicted)[0, 1] > 0.9
    with pytest.raises(ValueError, match="Unknown plot"):
        barbf.plot(result, "pie")
