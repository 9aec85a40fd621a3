"""Two other ways to rank a fleet by drops. Each gives every series a score, a first day and a step in log energy."""

import numpy as np


def _residuals(hours, night):
    """Log daily energy, less what the ten most correlated peers and the weekday explain on earlier days."""
    logs = np.log(hours[:, : night + 1].mean(axis=2) + 1e-3)
    fitted = slice(0, night - 27)
    likeness = np.nan_to_num(np.corrcoef(logs[:, fitted]))
    np.fill_diagonal(likeness, -1)
    weekdays = np.eye(7)[np.arange(night + 1) % 7]
    for own, alike in zip(logs, likeness, strict=True):
        terms = np.c_[logs[np.argsort(-alike)[:10]].mean(axis=0), weekdays]
        yield own - terms @ np.linalg.lstsq(terms[fitted], own[fitted])[0]


def plain(hours, night):
    """The median of the last 28 days against the 56 before, over the usual size of that step. It is told the day."""
    for left in _residuals(hours, night):
        steps = [
            np.median(left[day : day + 28]) - np.median(left[max(0, day - 56) : day])
            for day in (*range(21, night - 54, 7), night - 27)
        ]
        yield -steps[-1] / np.sqrt(np.mean(np.square(steps[:-1])) + 0.02**2), night - 27, steps[-1]


def by_ruptures(hours, night):
    """The best single break in the last 84 days of the same residuals, scored by its t statistic."""
    import ruptures

    for left in _residuals(hours, night):
        last = left[-84:]
        place = ruptures.KernelCPD("linear", min_size=14).fit(last).predict(n_bkps=1)[0]
        before, after = last[:place], last[place:]
        step = after.mean() - before.mean()
        yield -step / np.sqrt(before.var() / len(before) + after.var() / len(after)), night - 83 + place, step
