"""The written request for an extension, addressed to the examining authority."""

from datetime import date

from accounts.calendar import today
from accounts.firm_settings import FirmSettings
from accounts.web.formats import day, money
from margin import stored
from margin.call_words import listed
from margin.models.calls import CallLine
from reports.models.notices import addressees
from reports.pdf.document import Document


def extension_letter(line: CallLine, sought: date, reason: str, firm: FirmSettings) -> bytes:
    rules, key = stored.rulebook_of(line.run.seal), line.key
    letter = Document(
        "Request for an extension of time",
        firm,
        subtitle=f"Under {rules.cite('extension')} · {day(today())}",
        footer=f"Figures from the close of {day(line.run.date)}, version {line.run.version}.",
    )
    address = next(address for to, _, address in addressees(rules.capital, firm) if to == "dea")
    letter.address((address or "[The examining authority: missing from the firm's profile]").splitlines())
    letter.paragraph(f"The firm asks that the time to meet the call below be extended to the close of {day(sought)}.")
    letter.facts(
        [
            ("Account", key.account.number),
            ("Customer", str(line.customer)),
            ("Call", f"{key.title} of {day(line.opened)}, for {money(line.amount)}"),
            ("Now due", day(line.due)),
            ("Outstanding", money(line.outstanding)),
            ("Deducted from net capital", money(line.deducted)),
        ]
    )
    if line.doubts:
        model = " Estimates rest on the firm's own model, which is not SEC-approved." * ("estimated" in line.doubts)
        letter.callout(f"The account's figures are {listed(line.doubts)}.{model}")
    letter.heading("The extraordinary circumstances", 2)
    letter.paragraph(reason)
    letter.paragraph("An extension would not postpone any deduction from the firm's net capital.")
    letter.address([firm.contact and f"Contact: {firm.contact}"])
    letter.signature(["Authorized signature", "Name and title"])
    return letter.render()
