"""A sample of each kind of file. Together they are one day of a fictional firm."""

import io
import zipfile
from typing import NamedTuple


class Example(NamedTuple):
    needs: str
    holds: str
    lines: tuple[str, ...]

    @property
    def content(self) -> bytes:
        return "".join(f"{line}\r\n" for line in self.lines).encode()


_PUT = "SAMPL260417P00100000"
SAMPLES = {
    "positions": Example(
        "account, symbol, quantity",
        "All that each account holds. Short is negative",
        ("date,account,symbol,quantity", "2026-03-06,SAMPLE-1,SAMPL,1000", f"2026-03-06,SAMPLE-1,{_PUT},-5"),
    ),
    "prices": Example(
        "symbol, and price or bid and ask",
        "Prices and exchange rates",
        ("date,symbol,price,bid,ask", "2026-03-06,SAMPL,100,,", f"2026-03-06,{_PUT},,3.90,4.10"),
    ),
    "balances": Example(
        "account, cash", "Cash. A debit is negative", ("date,account,cash", "2026-03-06,SAMPLE-1,-25000")
    ),
    "theoreticals": Example(
        "symbol, d5 to d1, u1 to u5",
        "Supplied gains of one contract at the ten points",
        (
            "date,symbol,d5,d4,d3,d2,d1,u1,u2,u3,u4,u5",
            f"2026-03-06,{_PUT},1120,850,600,370,170,-125,-220,-285,-330,-360",
        ),
    ),
    "trades": Example(
        "id, account, time, symbol, quantity, price",
        "The day's executions, expiries and assignments",
        (
            "date,id,account,time,symbol,quantity,price,kind",
            "2026-03-06,SAMPLE-T1,SAMPLE-1,10:15:00,SAMPL,200,99.50,trade",
        ),
    ),
    "transfers": Example(
        "account, and amount or symbol and quantity",
        "Cash or securities moved in. Out is negative",
        ("date,account,amount,symbol,quantity", "2026-03-06,SAMPLE-1,5000,,", "2026-03-06,SAMPLE-1,,SAMPL,100"),
    ),
    "actions": Example(
        "date, symbol, kind",
        "Splits, renames, spin-offs and mergers",
        ("date,symbol,kind,ratio,new_symbol,cash", "2026-06-01,SAMPL,split,3:2,,"),
    ),
    "capital": Example(
        "net_capital", "Net capital, until replaced", ("date,net_capital,minimum", "2026-03-06,5000000,250000")
    ),
    "rates": Example(
        "days, rate",
        "The interest rate curve, until replaced",
        ("date,days,rate", "2026-03-06,30,4.1%", "2026-03-06,365,3.9%"),
    ),
    "dividends": Example(
        "symbol, ex_date, amount", "Cash dividends", ("symbol,ex_date,amount", "SAMPL,2026-05-08,0.40")
    ),
    "accounts": Example(
        "account",
        "Owners, types, contacts and paperwork",
        (
            "account,customer,name,type,uncovered_approved,disclosure_signed,email",
            "SAMPLE-1,SAMPLE,Sample Customer,portfolio,2026-01-05,2026-01-05,sample@example.com",
        ),
    ),
    "instruments": Example(
        "symbol, kind",
        "Terms of everything but listed options",
        ("symbol,kind,underlying,multiplier,expiry", "SAMPL,stock,,,", "SAMPM6,future,SPX,50,2026-06-18"),
    ),
    "limits": Example(
        "holder, measure, amount, approved_by",
        "Limits approved elsewhere. Administrators only",
        ("holder,measure,amount,approved_by,expires", "SAMPLE,debit,500000,Sample Approver,2027-03-05"),
    ),
    "firm": Example(
        "setting, value", "The firm's profile. Administrators only", ("setting,value", "name,Sample Securities")
    ),
}


def sample_archive() -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for kind, sample in SAMPLES.items():
            archive.writestr(f"{kind}.csv", sample.content)
    return content.getvalue()
