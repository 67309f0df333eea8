"""What each kind of file holds."""

from dataclasses import dataclass, replace
from math import inf

from accounts.feeds.columns import (
    ACCOUNT,
    CLUES,
    CURRENCY,
    DATE,
    ID,
    NOT_NEGATIVE,
    NUMBER,
    POSITIVE,
    PRICE,
    QUANTITY,
    SERIES,
    STRIKE,
    SYMBOL,
    TERMS,
    TEXT,
    TIME,
    YES,
    YES_OR_NO,
    Column,
    choice,
    header_keys,
    need,
    side,
)
from accounts.feeds.schema import (
    ACCOUNT_TYPES,
    ACTION_KINDS,
    INSTRUMENT_KINDS,
    LIMIT_MEASURES,
    PARTICIPANTS,
    POINTS,
    TRADE_KINDS,
    TRANSFER_KINDS,
)


@dataclass(frozen=True)
class Layout:
    kind: str
    file_names: str  # a pattern for a word of the file's name
    columns: dict[str, Column]
    one_of: tuple[str, ...] = ()  # a file needs at least one of these columns
    exact: bool = False  # known by its header alone, whatever the file is called

    @property
    def required(self) -> list[str]:
        return [name for name, column in self.columns.items() if column.required]


_DR_CR = "dr/cr,cr/dr,d/c,c/d,debit/credit,credit/debit"
_BUYS = "buy,b,bot,bought,bto,btc,cover,buy to open,buy to close,buy to cover,you bought"
_SELLS = "sell,s,sld,sold,sto,stc,ss,short,sell short,short sale,short sell,sell to open,sell to close,you sold"
_DEPOSITS = "deposit,dep,in,wire in,ach in,credit,cr,c"
_WITHDRAWALS = "withdrawal,withdraw,wd,w,out,wire out,ach out,debit,dr"
_CASH = Column(
    "number",
    "cash balance,net cash,total cash,ending cash,trade date balance,trade date cash",
    "balance,net balance,ending balance",
)
_FEED = [
    Layout(
        "positions",
        "positions?|holdings?",
        {
            "date": replace(DATE, fallbacks="report date,effective date,process date,statement date"),
            "account": ACCOUNT,
            "symbol": SYMBOL,
            "quantity": QUANTITY,
            "long": Column("number", "long quantity,long qty,qty long,quantity long", sign="not negative"),
            "short": Column("number", "short quantity,short qty,qty short,quantity short"),
            "side": side(
                "long/short,l/s,long/short indicator,long or short,position side,direction,buy/sell,b/s",
                "long,l,buy,b",
                "short,s,sh,sell",
                "long or short",
            ),
            "is_short": replace(YES, aliases="short flag,short indicator,short ind"),
            "price": PRICE,
            "currency": CURRENCY,
            **SERIES,
            **CLUES,
        },
        one_of=("quantity", "long", "short"),
    ),
    Layout(
        "balances",
        "balances?|cash",
        {
            "date": DATE,
            "account": ACCOUNT,
            "cash": _CASH,
            "credit": Column("number", "credit balance", sign="not negative"),
            "debit": Column("number", "debit balance"),
            "side": side(_DR_CR, "credit,cr,c", "debit,dr,db,d", "debit or credit"),
            "equity": Column("number", "net equity,account equity,total equity,net liquidation value,net liq"),
            "requirement": replace(NOT_NEGATIVE, aliases="margin requirement,maintenance requirement,req"),
            "currency": CURRENCY,
        },
        one_of=("cash", "equity", "credit", "debit"),
    ),
    Layout(
        "prices",
        "prices?|pricing|marks|quotes|fx|exchange",
        {
            "date": DATE,
            "symbol": SYMBOL,
            "price": PRICE,
            "volatility": Column(
                "fraction", "iv,implied volatility,implied vol,impl vol,ivol", "implied volatility 1545", bare_limit=inf
            ),
            "time": Column("time", "quote time,price time,as of time,quote datetime"),
            "bid": Column("number", "bid price", "bid eod,best bid"),
            "ask": Column("number", "ask price,offer,offer price", "ask eod,best ask,best offer"),
            "underlying_price": Column("number", "underlying last", "underlying close"),
            "underlying_bid": Column("number", "underlying bid eod"),
            "underlying_ask": Column("number", "underlying ask eod"),
            "currency": CURRENCY,
            **SERIES,
        },
        one_of=("price", "volatility", "bid", "ask"),
    ),
    Layout(
        "theoreticals",
        "theoreticals?|theos?",
        {
            "date": DATE,
            "symbol": SYMBOL,
            **{point: need(Column("number", point.replace("d", "down").replace("u", "up"))) for point in POINTS},
            "price": PRICE,
            **SERIES,
        },
    ),
    Layout(
        "trades",
        "trades?|executions|fills|blotter",
        {
            "date": Column("date", "trade date,execution date,exec date", "business date,as of,as of date"),
            "id": need(
                Column("id", "trade id,trade no,trade number,trade ref", "execution id,exec id,transaction id,ref")
            ),
            "account": ACCOUNT,
            "time": need(TIME),
            "symbol": SYMBOL,
            "quantity": need(QUANTITY),
            "side": side("buy/sell,b/s,action,direction", _BUYS, _SELLS, "buy or sell"),
            "kind": choice(
                TRADE_KINDS,
                trade=f"fill,execution,stock,equity,option,future,{_BUYS},{_SELLS}",
                expiry="expired,expiration,expire,option expiration",
                exercise="exercised,option exercise,exchange or exercise",
                assignment="assigned,assign,option assignment",
                action="corporate action,split,stock split,reverse split,merger,spin off,reorganization,reorg",
            ),
            "price": need(Column("number", "trade price,execution price,exec price,fill price,px", "avg price")),
            "order": Column("id", "order id,order no,order number,order ref"),
            "cancelled": Column(
                "choice",
                "canceled,cancel,cxl,is cancelled,busted",
                "status,trade status",
                choices=YES_OR_NO
                | dict.fromkeys(header_keys("cancelled,canceled,cancel,cxl,busted,void"), True)
                | dict.fromkeys(
                    header_keys("filled,partially filled,executed,active,new,ok,done,booked,settled"), False
                ),
                expects="yes or no",
            ),
            **SERIES,
            **CLUES,
        },
    ),
    Layout(
        "transfers",
        "transfers?|deposits|withdrawals",
        {
            "date": replace(DATE, aliases=f"transfer date,posting date,{DATE.aliases}"),
            "id": Column("id", "transfer id,transaction id", "reference,ref"),
            "account": ACCOUNT,
            "time": TIME,
            "amount": Column("number", "amt,transfer amount,net amount"),
            "symbol": replace(SYMBOL, required=False, fallbacks=""),
            "quantity": replace(QUANTITY, fallbacks="shares"),
            "kind": choice(
                TRANSFER_KINDS,
                transfer=f"wire,ach,check,journal,acats,cash,securities,{_DEPOSITS},{_WITHDRAWALS}",
                interest="margin interest,credit interest,debit interest",
                fee="fees,commission,service fee",
                dividend="dividends,cash dividend,payment in lieu",
            ),
            "side": side(
                f"direction,in/out,deposit/withdrawal,{_DR_CR}", _DEPOSITS, _WITHDRAWALS, "deposit or withdrawal"
            ),
            "status": Column(
                "choice",
                "transfer status",
                choices=dict.fromkeys(header_keys("complete,completed,posted,settled,processed,cleared,done,ok"), True),
                expects="completed: leave out the transfers that have not happened",
            ),
            "currency": CURRENCY,
        },
        one_of=("amount", "quantity"),
    ),
    Layout(
        "actions",
        "actions",
        {
            "date": need(Column("date", "ex date,effective date")),
            "symbol": replace(SYMBOL, aliases=f"old symbol,{SYMBOL.aliases}"),
            "kind": need(
                choice(
                    ACTION_KINDS,
                    "action,action type",
                    "type,event",
                    split="stock split,forward split,reverse split",
                    rename="symbol change,ticker change",
                    merger="acquisition,cash merger,stock merger",
                )
            ),
            "ratio": Column("id", "split ratio"),
            "new_symbol": Column("symbol", "new ticker"),
            "cash": replace(NOT_NEGATIVE, aliases="cash per share"),
            "cancelled": replace(YES, aliases="canceled"),
        },
    ),
    Layout(
        "capital",
        "capital",
        {
            "date": DATE,
            "net_capital": need(Column("number", "capital,net cap")),
            "minimum": replace(NOT_NEGATIVE, aliases="minimum net capital,required net capital"),
            "aggregate_debits": replace(NOT_NEGATIVE, aliases="aggregate debit items"),
            "aggregate_indebtedness": NOT_NEGATIVE,
        },
    ),
    Layout(
        "rates",
        "rates?|curve",
        {
            "date": DATE,
            "days": need(
                replace(NOT_NEGATIVE, aliases="tenor days,term days,days to maturity", fallbacks="tenor,term")
            ),
            "rate": need(Column("fraction", "interest rate,zero rate", "yield", bare_limit=0.25)),
        },
    ),
    Layout(
        "dividends",
        "dividends?",
        {
            "symbol": SYMBOL,
            "ex_date": need(Column("date", "ex dividend date,ex div date,ex dividend")),
            "amount": need(replace(NOT_NEGATIVE, aliases="dividend,dividend amount,cash amount,amount per share")),
        },
    ),
    Layout(
        "accounts",
        "accounts",
        {
            "account": ACCOUNT,
            "customer": Column("id", "customer id,customer no,customer number,client id,cust id", "client,owner"),
            "name": Column("text", "account name,account title", "customer name,client name"),
            "type": choice(
                ACCOUNT_TYPES, "account type,acct type", portfolio="portfolio margin,pm,cpm", margin="reg t"
            ),
            "parent": Column("id", "parent account,master account"),
            "participant": choice(PARTICIPANTS, "participant type", broker_dealer="bd"),
            "ira": replace(YES, aliases="is ira,ira flag"),
            "uncovered_approved": Column("date", "uncovered approval,uncovered approval date,uncovered approved date"),
            "disclosure_signed": Column("date", "disclosure date,disclosure signed date"),
            "cross_margin_signed": Column("date", "cross margin signed date,cross margin disclosure date"),
            "security_futures_approved": Column("date", "security futures approval,security futures approval date"),
            "closed": Column("date", "closed date,date closed,close date,closed on"),
            "trades_away": YES,
            "email": Column("text", "email address"),
            "phone": Column("text", "telephone,phone number"),
            "address": Column("text", "mailing address,postal address"),
        },
    ),
    Layout(
        "instruments",
        "instruments?|securities",
        {
            "symbol": SYMBOL,
            "kind": need(
                choice(
                    INSTRUMENT_KINDS,
                    "security type,instrument type,sec type",
                    "type,asset type,asset class",
                    stock="equity,common stock,stk",
                    fund="etf",
                    option="opt",
                    future="futures,fut",
                    future_option="futures option,fop",
                )
            ),
            **TERMS,
            "strike": replace(STRIKE, sign="positive"),
            "class": Column("symbol", "class group"),
            "group": Column("id", "product group"),
            "leverage": Column("number", "leverage factor"),
            "multiplier": replace(POSITIVE, aliases="contract multiplier,contract size,mult"),
            "style": choice(("american", "european"), "exercise style,option style", american="a", european="e"),
            "dividend_yield": Column("fraction", "div yield", bare_limit=0.25),
            "conversion_ratio": POSITIVE,
            "conversion_cost": NOT_NEGATIVE,
            "currency": CURRENCY,
            "deliverable": replace(NOT_NEGATIVE, aliases="deliverable shares"),
            "deliverable_cash": NOT_NEGATIVE,
            "beta": NUMBER,
            "sector": TEXT,
            "average_volume": replace(NOT_NEGATIVE, aliases="avg volume,adv,average daily volume"),
            "volatility_beta": replace(NUMBER, aliases="vol beta"),
            "coupon": Column("fraction", "coupon rate", sign="not negative", bare_limit=0.25),
        },
    ),
    Layout(
        "limits",
        "limits?",
        {
            "holder": need(Column("id", "customer,customer id")),
            "measure": need(choice(LIMIT_MEASURES, "limit type")),
            "amount": need(replace(NOT_NEGATIVE, aliases="limit,limit amount")),
            "approved_by": need(Column("text", "approver")),
            "expires": Column("date", "expiry,expiration,expiry date,expiration date"),
        },
    ),
    Layout("firm", "firm|settings", {"setting": need(Column("id", "key,parameter")), "value": TEXT}, one_of=("value",)),
]


def _occ(kind: str, **columns: tuple[str, Column]) -> Layout:
    return Layout(
        kind, "", {name: replace(column, aliases=title) for name, (title, column) in columns.items()}, exact=True
    )


_PERCENT = Column("percent", sign="not negative")
_OCC_REPORTS = [
    _occ(
        "occ_products",
        symbol=("", need(ID)),
        type=("Product Type", need(ID)),
        description=("", TEXT),
        eligible=("Product CPM Eligible", need(YES)),
        minimum=("CPM Minimum Charge Per Contract", NOT_NEGATIVE),
        multiplier=("Contract Multiplier", NOT_NEGATIVE),
        leverage=("Market Move Adjustment Factor", NUMBER),
        etf=("", YES),
        etn=("", YES),
        class_group=("", need(ID)),
        product_group=("", need(ID)),
    ),
    _occ(
        "occ_classes",
        class_group=("", need(ID)),
        description=("Class Group Description", TEXT),
        product_group=("", need(ID)),
        eligible=("Class Group CPM Eligible", need(YES)),
    ),
    _occ(
        "occ_groups",
        product_group=("", need(ID)),
        description=("Product Group Description", TEXT),
        offset=("Product Group Offset %", need(_PERCENT)),
        up=("CPM % Up", need(_PERCENT)),
        down=("CPM % Down", need(_PERCENT)),
    ),
    _occ(
        "occ_portfolios",
        portfolio_group=("", need(ID)),
        offset=("Portfolio Group Offset %", need(_PERCENT)),
        product_group=("", need(ID)),
    ),
]

LAYOUTS = {layout.kind: layout for layout in _FEED + _OCC_REPORTS}
KNOWN_HEADERS = frozenset(
    key
    for layout in LAYOUTS.values()
    for name, column in layout.columns.items()
    for names in column.names(name)
    for key in names
)
