"""A brief for a minister: a few pages of Word, with real headings, tables and captions."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from datetime import datetime

from docx import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Inches, Pt
from docx.text.paragraph import Paragraph

from fractb.report import words
from fractb.report.blocks import Chart, Finding, Section, Table, every_block
from fractb.report.figures.legend import standing_alone
from fractb.report.office.contents import headline_findings, limits, plan_tables
from fractb.report.sections import overview
from fractb.report.style import figure_bytes
from fractb.report.view import Results

_WIDTH, _FIGURE_HEIGHT = 6.6, 2.7  # inches
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def brief(results: Results, sections: Sequence[Section]) -> bytes:
    summary, page = results.summary, _Brief(results.caveat)
    charts = {block.name: block for block in every_block(sections) if isinstance(block, Chart)}
    page.document.core_properties.title = _text(summary.title)[:255]
    page.paragraph(summary.title, "Title")
    page.paragraph(overview.subtitle(results), "Subtitle")
    if summary.alarms or results.caveat:
        caveat = (
            f"Its intervals are {results.caveat}: run a full fit before you quote them."
            if results.caveat
            else ""
        )
        page.finding(Finding("Caution.", "", words.sentences(*summary.alarms, caveat), ""))
    page.paragraph("Main findings", "Heading 1")
    for finding in headline_findings(results):
        page.finding(finding)
    shown = [charts[name] for name in ("incidence-rate", "forecast") if name in charts] or list(
        charts.values()
    )[:1]
    if shown:
        page.paragraph("The present course", "Heading 1")
    for chart in shown:
        page.figure(chart)
    tables = plan_tables(results)
    if tables:
        page.paragraph("What each plan would change", "Heading 1")
        for table in tables:
            page.table(table)
        for name in [name for name in ("scenarios-incidence", "scenarios-notifications") if name in charts][
            :1
        ]:
            page.figure(charts[name])
    page.paragraph("How far to trust this", "Heading 1")
    for text in limits(results):
        page.paragraph(text, "List Bullet")
    buffer = io.BytesIO()
    page.document.save(buffer)
    return buffer.getvalue()


def _text(text: str) -> str:
    return _NOT_XML.sub(" ", text)


class _Brief:
    """An A4 document that numbers its own figures and tables."""

    def __init__(self, caveat: str) -> None:
        self.document, self.caveat, self.counts = Document(), caveat, {"Figure": 0, "Table": 0}
        section, properties = self.document.sections[0], self.document.core_properties
        section.page_width, section.page_height = Cm(21), Cm(29.7)
        section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Cm(2.1)
        properties.author, properties.comments = "fractb", ""
        properties.created = properties.modified = datetime(2000, 1, 1)
        normal = self.document.styles["Normal"]
        normal.font.name, normal.font.size = "Calibri", Pt(10.5)
        normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(6), 1.0
        footer = section.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
        _field(footer, "PAGE", "1")

    def paragraph(self, text: str, style: str = "Normal") -> Paragraph:
        return self.document.add_paragraph(_text(text), style)

    def finding(self, finding: Finding) -> None:
        paragraph = self.paragraph("")
        joint = " " if finding.question.endswith(("?", ".")) else ": "
        paragraph.add_run(
            _text(
                f"{finding.question}{joint}{finding.answer}. " if finding.answer else f"{finding.question} "
            )
        ).bold = True
        paragraph.add_run(_text(finding.detail))

    def _caption(self, kind: str, text: str) -> Paragraph:
        self.counts[kind] += 1
        paragraph = self.paragraph(f"{kind} ", "Caption")
        _field(paragraph, f"SEQ {kind} \\* ARABIC", str(self.counts[kind]))
        paragraph.add_run(_text(f". {text}"))
        return paragraph

    def figure(self, chart: Chart) -> None:
        figure = chart.draw(_WIDTH)
        figure.set_size_inches(_WIDTH, _FIGURE_HEIGHT)
        paragraph = self.paragraph("")
        paragraph.paragraph_format.keep_with_next = True
        image = io.BytesIO(figure_bytes(standing_alone(figure, self.caveat), "png"))
        paragraph.add_run().add_picture(image, width=Inches(_WIDTH))._inline.docPr.set(
            "descr", _text(chart.alt)
        )
        self._caption("Figure", f"{chart.title}.")

    def table(self, table: Table) -> None:
        self._caption("Table", f"{table.title}.").paragraph_format.keep_with_next = True
        grid = self.document.add_table(len(table.rows) + 1, len(table.header), "Light List Accent 1")
        grid.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
        for row, texts in zip(
            grid.rows, [table.header, *([cell.text for cell in each] for each in table.rows)], strict=True
        ):
            row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
            for cell, text in zip(row.cells, texts, strict=True):
                paragraph = cell.paragraphs[0]
                paragraph.add_run(_text(text)).font.size = Pt(9)
                paragraph.paragraph_format.space_after = Pt(2)
        note = self.paragraph("")
        note.paragraph_format.space_before = Pt(4)
        note.add_run(_text(table.caption)).font.size = Pt(9)


def _field(paragraph: Paragraph, instruction: str, shown: str) -> None:
    """A number that Word keeps up to date."""
    field = OxmlElement("w:fldSimple", {qn("w:instr"): instruction})
    field.append(paragraph.add_run(shown)._r)
    paragraph._p.append(field)
