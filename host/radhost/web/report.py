"""Makes a report: the page as one HTML file, with a recording's results inside it."""

from radhost.model.tubes import Tube
from radhost.results.recorded import Results
from radhost.web.messages import Picture, SavedState
from radhost.web.page import Page
from radhost.web.situation import SAVED_LIMITS, Situation
from radhost.web.summary import summary_html


def report_html(
    results: Results, title: str, tube: Tube | None, picture: Picture | None = None
) -> str:
    situation = Situation(title, results.site, tube, SAVED_LIMITS)
    situation.take_results(results)
    saved = SavedState(**situation.update(), mode="recording", now=0, stalled=0)
    return Page(picture).html(title, saved, summary_html(results, title, tube))
