"""Parts of the design that the formula leaves out, but the metadata and counts reveal: blanks, runs and subjects.

Where the intent is unambiguous it is acted on, reported in one line and recorded for the methods. Where it is not, and
the answer would change, the run stops and names the choice.
"""

from undercount.design.design import Design
from undercount.design.formula import Formula
from undercount.design.implied.blanks import without_blanks
from undercount.design.implied.codes import require_unambiguous_slopes, with_codes_as_levels
from undercount.design.implied.runs import with_unlike_runs
from undercount.design.implied.subjects import with_coarser_grouping, with_subjects
from undercount.design.terms import Reference
from undercount.methods import DetectionSetting
from undercount.study.table import Study


def implied_design(study: Study, formula: Formula, reference: Reference, detection: DetectionSetting) -> Design:
    study, formula = without_blanks(study, formula), formula._replace(given=formula.text)
    study, formula = with_codes_as_levels(study, formula)
    design = Design.of(study, formula, reference, detection)
    require_unambiguous_slopes(design)
    return with_coarser_grouping(with_subjects(with_unlike_runs(design)))
