import numpy as np
import pytest

from freshpool.web import questions, serving
from freshpool.web.figures import Effort
from freshpool.web.work import Allowance


@pytest.fixture
def start_of(command, monkeypatch):
    """What `freshpool explore` would serve, given these flags."""
    started = []
    monkeypatch.setattr(serving, "serve", lambda start, *_: started.append(start))

    def read(flags=""):
        run = command(f"explore {flags}")
        assert run.status == 0, run.err
        return started.pop()

    return read


@pytest.fixture
def ask(monkeypatch):
    """Asks for the last round, which is made short."""
    rounds = (Effort(20, 10_000), Effort(20, 20_000, is_final=True))
    monkeypatch.setattr(questions, "ANSWER_ROUNDS", rounds)
    monkeypatch.setattr(questions, "CURVE_ROUNDS", (None, Effort(20, 5_000)))
    return lambda start, question="answer", **values: questions.ask(
        start, question, {"round": "1"} | values, Allowance()
    )


@pytest.fixture
def log(tmp_path):
    """Two sources, of which the second is the rarer and the slower."""
    rng, rows = np.random.default_rng(1), ["source,generated,delivered"]
    for name, period, mean in [("<b>cam</b>", 0.04, 0.02), ("lidar", 0.1, 0.05)]:
        rows += [f"{name},{t},{t + rng.gamma(9, mean / 9)}" for t in np.arange(0, 20, period)]
    (tmp_path / "run.csv").write_text("\n".join(rows))
    return "run.csv"
