"""What people read: progress, the summary, plots and the validation page."""

from .page import error_table, render_page
from .progress import ProgressPrinter
from .summary import certificate_summary, summary
