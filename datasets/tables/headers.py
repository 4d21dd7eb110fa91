"""What the words of a column's name say: its unit, its direction, and whether it is a meter."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache

from gridmatch.datasets.series import UNITS, Channel
from gridmatch.datasets.tables import languages

_UNIT_OF = {unit.lower(): unit for unit in UNITS}
_SPELLED = (
    (r"(?<!\w)(A\+|\+A)(?!\w)", " import "),  # metering's symbols for active energy
    (r"(?<!\w)(A-|-A)(?!\w)", " export "),
    (r"(?i)\b((?:re)?active|apparent|real)(power|energy)", r"\1 \2"),
    (r"\bPac(?=(\d|Tot\w*)?\b)", " ac power "),  # inverters' symbols
    (r"\bP(?:dc|pv)(?:\d*|Tot\w*)\b", " dc power "),
    (r"\bE(?:ac)?[- ]?([Tt]oday|[Tt]otal)\b", r" energy \1 "),
    (r"(?i)\b([km]) (wh)\b", r"\1\2"),
    (r"(?i)kilo[- ]?watts?[- ]?(?:hours?|stunden?)|kw[/ ]h\b", " kwh "),
    (r"(?i)mega[- ]?watts?[- ]?hours?", " mwh "),
    (r"(?i)\bwatts?[- ]?hours?", " wh "),
    (r"(?i)kilo[- ]?watts?", " kw "),
    (r"(?i)(?<![a-z])([km]w)h/h(r|our)?\b", r" \1 "),
    (r"(?i)(?<![a-z])wh/h(r|our)?\b", " watt "),
    (r"(?i)mega[- ]?watts?", " mw "),
    (r"(?i)\bwatts?\b|[(\[]\s*w\s*[)\]]|^w$|\bin w$", " watt "),
    (r"(kVArh?|kVARh?|MVArh?|[kM]VAh?|[kKM]Wh|[kK]W(?![Hp])|(?<=[a-z])Wh(?![a-z]))", r" \1 "),
)
SUMMARY = (
    r"(sub|grand )?totals?|sums?|average|avg|mean|min(imum)?|max(imum)?|peak|count|summe|gesamt|"
    r"totaal"
)
_GENERIC = (
    "energy|power|real|active|actual|value|values|reading|readings|read|interval|meter|metered|"
    "usage|use|consumption|consumed|demand|load|electric|electricity|volume|quantity|amount|net|"
    "avg|average|mean|max|maximum|min|minimum|peak|total|cumulative|register|counter|lifetime|"
    "running|analog|start|end|previous|today|daily|ac|dc|output|array|system|in|of|produced|production|"
    "yield|generation|generated|import|imported|export|exported|energie|leistung|verbrauch|"
    "valeur|valor|valore|wert|waarde|served"
)
_ENERGY = f"energy|power|elec|electric\\w*|{languages.ENERGY}"
# What a file with one meter calls its numbers. A table of buildings has no such column.
_THE_READING = "values?|readings?|valeur|valore?|wert|waarde"
_ASIDE = "global|time ?step|[km]?wh?|j"
WHOLE = "sum|summe|all|overall|aggregate|combined|whole( house| home)?|site|facility|hourly"
# Quantities that are not real power. They count as a name's last word, as in "Outdoor
# temperature", so that "Water Lab" and "Price Center" stay meters.
_OTHER = (
    "cost|costs|price|prices|rate|tariff|charges|bill|usd|eur|gbp|cents|lmp|kosten|preis|prix|"
    "volt|volts|current|amp|amps|ampere|hz|freq|pf|factor|phi|angle|thd|temp|degc|degf|celsius|"
    "zenith|azimuth|gti|albedo|opacity|cover|radiation|precipitation|dewpoint|"
    "wind|speed|pressure|ghi|dni|dhi|poa|soc|percent|pct|efficiency|ratio|co2|carbon|emissions|"
    "quality|status|flag|flags|code|estimated|valid|id|no|nr|number|row|unnamed|version|count|"
    "duration|length|minutes|seconds|multiplier|constant|year|month|day|week|weekday|weekend|hour|"
    "minute|holiday|dst|offset|season|occupancy|gas|water|steam|therms|ccf|m3|gallons|btu|mmbtu|"
    "latitude|longitude|lat|lon|capacity|limit|setpoint|forecast|tou|period|epoch|timestamp|time|"
    "nbr|intensity|amperage|rh|rainfall|visibility|bearing|direction|sunshine|windspeed|postcode|"
    "ozone|aod|aerosol|tdry|tdew|twet|rhum|wspd|wdir|"
    r"\w*bulb|\w{2,}temp|tamb|tout|t2m"
)
_FOREIGN = f"{languages.WEATHER}|{languages.ELECTRICAL}|{languages.COST}|dew point|t (out|amb)\\w*"
_PRICE = f"\\w*prices?|pricing|lmp|lbmp|rrp|spp|usd|eur|gbp|cents?|{languages.PRICE}"
_MARKET = (
    "spot|day|ahead|time|market|wholesale|retail|buy\\w*|sell\\w*|purchase|grid|unit|hourly|"
    "predicted|marginal|congestion|loss\\w*|settlement|point|clearing|zonal|nodal|hub|per|\\w{1,3}"
)
# EnergyPlus gives heat, gas and sunlight in joules and watts as well.
_SIMULATED = re.compile(r"\] ?\((Hourly|TimeStep|Each Call)\)")
_NEVER = re.compile(
    r"\b(react|reactiv[aeo]|reattiva|aprt|fund(amental)? act\w*|"
    r"apparent|blind\w*|schein\w*|reactief|[km]va(r|rh|h)?|va(r|rh|h)?$|voltage|spannung|"
    r"temperature|temperatur|humidity|irradiance|irradiation|insolation|frequency|kwp|therms?|"
    r"ghi|dni|dhi|radiation|power factor|state of charge|per [km]wh)\b"
)
_OTHER_UNIT = re.compile(
    r"(?i)(^|[\s_(\[])([$\u20ac\u00a3\u00a2%]($|[\s/)\]])|\u00b0)|\w[$%]$|/\s*[km]wh|"
    r"wh?\s*/\s*m(?!in)|(?<![a-z])[km]?wh?[\s_]*(?-i:m)[\^-]*[2\u00b2]|"
    r"\bm[3\u00b3]|"
    r"^i\w? ?\(a\)|[(\[]\s*(k?v|hz|deg ?[cf]|kg|m/s|p|eur|usd|gbp|s|min|"
    r"[hk]?pa|mbar|km/h|mph|mm|ppm|lux|amps?)\s*[)\]]"
)
_CALENDAR = re.compile(r"(day|week|hour|month) ?of ?(day|week|month|year)|dow|doy|quarter")
_OTHER_SCALE = re.compile(
    r"(?i)[(\[x\u00d7]\s*('000s?|1,?000s?) ?[km]?wh?\b|"
    r"\b[km]?wh?\W{0,2}([x*\u00d7] ?|/ ?(?=100))10+\b|[(\[]x ?10+[)\]]|"
    r"thousands? (of )?[km]?wh?\b|[(\[]0[.,]0*1 ?[km]?wh?[)\]]|[(\[]p\.?u\.?[)\]]|"
    r"(?-i:(?<![A-Za-z])mWh?(?![a-z]))"
)
# A unit of power or energy and what it is divided by. A spaced slash may just part two names.
_QUOTIENT = re.compile(
    r"(?i)(?<![a-z])([km]wh?|wh|watts?|w(?=[/ _per]+[kmw]\w?\b|/[km]))[ _]?(?:ac|dc)?[ _]*"
    r"(?:/(?! [a-z]{5})|(?<![a-z])per(?![a-z]))[ _]*([^\W_].*)"
)
_PER_INTERVAL = re.compile(
    r"(h|hr|hour|hh|half hour|interval\w*|period|(time ?)?step|quarter\w*|kwartier|viertel\w*|"
    r"1 [24] ?h|\d+ ?(m|min\w*|h))\b"
)
_PER_KW = re.compile(r"(installed )?kw(p|dc|ac)?\b")
_WEATHER = (
    r"temp\w*|t2m\w*|tdry|tdew|twet|\w*bulb|dew\w*|humid\w*|rh\w{0,3}|wind\w*|ws|wspd|wdir|gusts?|"
    r"pres|pressure|baro\w*|ghi|dni|dhi|gti|\w*radia\w*|rad|sunshine|zenith|albedo|cloud\w*|"
    r"\w{3}sky|rain\w*|pre?cip\w*|prcp|snow\w*|ozone|aod|aerosol|uv\w*|visibility|"
    f"{languages.WEATHER}"
)
_FUEL = f"(natural )?gas|propane|lpg|oil|fuel(?! cell)|hydrogen|biomass|{languages.FUEL}"
_HEAT = (
    r"heat(load|demand)?|therm(al|ic)|([km]wh?|watt|p|q) ?th|steam|chilled water|site energy|"
    r"district (heating|cooling)|(heating|cooling|dhw|hot water) (load|demand)|"
    f"{languages.HEAT}"
)
_HEATING = f"heating|cooling|dhw|hot water|{languages.HEATING}"  # which may well be electric
_MACHINE = r"([km]wh?) el?|pumps?|chillers?|fans?|generat\w+|turbine"
_COMPARISON = re.compile(
    r"\b(baseline|predicted|expected|theoretical|budget|target|typical|raw|neighbou?rs|"
    r"pred|(lag|lagged|rolling|shifted)( \d+ ?[a-z]?)?|normali[sz]ed|"
    r"similar homes|(previous|prior|last) (year|month|week|period))\b"
)
_QUALIFIER = re.compile(r"\d+|[a-z]|l[123n]|phase|avg|average|mean|max|min|total|ac|dc|rms")
_PLACE = (
    r".*\b(hall|labs?|building|bldg|center|centre|office|plant|school|shop|line|dock|institute|"
    r"hospital|sciences?|\w+ house)( \w)?"
)
_CHANNELS: tuple[tuple[Channel | None, str], ...] = (
    (None, r"self ?(use|consum\w+)|eigenverbrauch|direct (use|consum\w+)|direkt\w+|from (pv|solar)|"
           r"battery|batteries?|powerwall|bess|(dis)?charged?|net|autocons\w*|consumed directly|"
           r"unmet|unserved|shortage|excess electrical|inverter( power)? input|rectifier"),
    ("export", r"export\w*|inject\w*|feed ?in|fed|to grid|\w*einspeis\w*|terug\w*|sold|2 8 \d|"
               r"surplus|excedent\w*|vertid[ao]|inyec\w*|inje[ct]\w*|immissione|immessa"),
    ("import", r"import(ed|s)?|offtake|afname|from grid|\w*bezug|purchased?|bought|1 8 \d|"
               r"soutir\w*|prelievo|prelevata"),
    ("pv", r"pv|solar|photovoltaic|produc(ed|tion|tie|cion|ao)|generat(ed|ion)|gen(?! [a-jl-v])|"
           r"produzione|generacion|yield|inverter|\w*erzeugung|\w*ertrag|produktion|opwek\w*|"
           rf"[ad]c (system |array )?output|{languages.PV}"),
    (None, r"(renewable|wind|turbine|diesel|generator|genset)( \w+)? (power|energy|output)|"
           r"^(wind|wind turbine|diesel|generator|genset)( [km]?wh?)?$"),
    ("export", r"received|reverse|returned|ret energy|outflow|"
               r"rec [km]?wh?|([km]?wh?|energy) (rec|out)"),
    ("import", r"delivered|forward|levering|inflow|grid|mains|del [km]?wh?|[km]?wh? del"),
    ("load", r"load|consum\w+|consommation|usage|used?|demand|\w*verbrauch|verbruik|"
             rf"^(home|house)( [km]?wh?)?$|{languages.LOAD}"),
)  # fmt: skip
_PART = re.compile(
    r"\b(day|night|dag|nacht|(on|(super )?off|mid|part(ial)?) ?peak|peak|shoulder|ht|nt|"
    r"heures (pleines|creuses)|(t|tariff|rate) ?\d|normaal|laag|hoog|dal|piek|punta|llano|valle|"
    r"l ?[123]|(phase|phs|ph) [abc123])\b"
)
# "Electricity 1 (Low Tariff)" is a register of a meter, though its last word is of prices.
_NAMED_TARIFF = re.compile(r"(?i)(\d )?(\([^()]*)?\b(low|normal|high)[ _]tariff\b([^()]*\))?")
# General consumption, controlled load and gross generation, as Australian networks write them.
_CODES: dict[str, Channel] = {"GC": "load", "CL": "load", "GG": "pv"}
_IDENTITY = re.compile(
    r"(?: ?\b(meter|metering|site|building|node|device|sensor|inverter|plant|system|house|home|"
    r"household|customer|account|premise|service|point|channel|register|entity|asset|source|"
    r"location|facility|station|serial|ean|nmi|mpan|mprn|esiid|cups|name|id|key|code|number|no|nr)"
    r"\b)+"
)


@dataclass(frozen=True)
class Meaning:
    """What a name says about the numbers under it."""

    unit: str | None
    channel: Channel | None
    meter: bool  # real power or energy, unless the name says otherwise
    derived: bool  # a net, battery or self-consumed flow, which is neither load nor PV
    subject: str  # the words that tell one meter from another
    energy: bool  # the name speaks of power or energy outright
    place: bool  # it names a building
    general: bool  # it names the readings and no particular meter, as "Total usage" does


@lru_cache(maxsize=20_000)
def words(name: str) -> str:
    """Lower-case words without accents or punctuation: ``RealPower_kW`` is ``real power kw``."""
    name = name[:300].replace("_", " ")
    for pattern, replacement in _SPELLED:
        name = re.sub(pattern, replacement, name)
    name = re.sub(r"\b([kKM](?:Wh?|WH|Wp|VA[rR]?h?))\b", lambda unit: unit[0].lower(), name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    name = re.sub(r"(?<=[A-Za-z]{2})(?=\d)(?<![Cc][Oo])", " ", name)
    text = " ".join(re.findall(r"[^\W_]+", languages.unaccented(name).lower()))
    # A lone W is a unit after a quantity, but a wing or a letter after anything else.
    return re.sub(rf"\b({_GENERIC}|p|pv|solar|grid|pac|pdc) w$", r"\1 watt", text)


def has(pattern: str, name: str) -> bool:
    """Whether a name has one of these words."""
    return _whole_words(pattern).search(words(name)) is not None


@cache
def _whole_words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


def units_of(name: str) -> list[str]:
    if in_joules(name):
        return ["Wh"]
    if quotient := _quotient(name):
        return [unit_of(f"({quotient[0]})") or "W"] if is_per_kw(name) else []
    found = re.findall(r"\b([km]wh?|wh|watt)\b", words(name))
    return [_UNIT_OF.get(unit, "W") for unit in found]


@lru_cache(maxsize=20_000)
def _quotient(name: str) -> tuple[str, str] | None:
    """Split a unit such as W/kW or kWh/day in two. Energy per interval is just energy."""
    match = _QUOTIENT.search(name[:300])
    if not match or _PER_INTERVAL.match(divisor := words(match[2])):
        return None
    return match[1], divisor


def is_per_kw(name: str) -> bool:
    """Tell whether a name gives output for each kW installed, as W/kW and kWh/kWp do."""
    quotient = _quotient(name)
    return quotient is not None and _PER_KW.match(quotient[1]) is not None


def in_joules(name: str) -> bool:
    """Whether a column is in joules, which the reader turns into watt-hours."""
    return "[J]" in name or re.search(r"(?i)[(\[_]joules?\b", name) is not None


def unit_of(name: str) -> str | None:
    return next(reversed(units_of(name)), None)


def has_other_scale(name: str) -> bool:
    """Whether a name gives energy in a unit that is not read, such as GWh or kWh/day."""
    if _quotient(name):
        return not is_per_kw(name)
    other = re.search(r"(?i)(\b|_)([gt]wh|gw|[kmg]j)\W*$", name)
    return bool(_OTHER_SCALE.search(name) or (other and not unit_of(name)))


def quantity_of(name: str) -> str | None:
    """Whether a name speaks of "power" or of "energy"."""
    power, energy = has("power|leistung", name), has("energy|energie|yield|ertrag", name)
    placed = re.fullmatch(_PLACE, words(name))
    return None if power == energy or placed else "power" if power else "energy"


def without_unit(name: str) -> str:
    """A column's name as the name of a meter."""
    short = re.sub(r"\s*[(\[][^()\[\]]*[)\]]", lambda m: "" if unit_of(m[0]) else m[0], name)
    short = re.sub(r"(?i)[\s_,/-]+(in )?([km]wh?|wh)$", "", short)
    return " ".join(short.split()) or name


def names_another_quantity(name: str) -> bool:
    """Whether a name speaks outright of something that is not real power, such as voltage."""
    outright = _NEVER.search(words(name)) or has(_FOREIGN, name) or names_fuel(name)
    return bool(outright) and not meaning(name).meter


def names_weather(name: str) -> bool:
    """Tell whether a name is of the weather, or may be."""
    return has(_WEATHER, name) and not unit_of(name) and not meaning(name).place


def names_electricity(name: str) -> bool:
    """Tell whether a name speaks of electricity outright."""
    return has(f"elec|{languages.ELECTRIC}", name)


def names_fuel(name: str) -> bool:
    """Tell whether a name is of a fuel such as gas beyond doubt, as "Oil press" is not."""
    if not has(_FUEL, name) or names_electricity(name) or has(_MACHINE, name):
        return False
    rest = _without(f"{_FUEL}|{_GENERIC}|{_ASIDE}|{WHOLE}|{languages.LOAD}|\\w{{1,3}}", words(name))
    return not rest or has("^gas|natural gas|gas (usage|consumption|use)|consommation", name)


def may_be_heat(name: str, loosely: bool = False) -> bool:
    """Tell whether a name speaks of heat, cold or a fuel, and not of electricity or a building.

    With ``loosely``, uses such as heating count too.
    """
    said = has(f"{_HEAT}|{_FUEL}", name) or (loosely and has(_HEATING, name))
    return said and not (names_electricity(name) or has(_MACHINE, name) or meaning(name).place)


def names_market_volume(name: str) -> bool:
    """Tell whether a name is of the energy traded in a market, as beside its prices."""
    return has(languages.TRADED, name) or (has("volume", name) and unit_of(name) in ("MWh", "MW"))


def says_none_used(cell: str) -> bool:
    """Tell whether a cell says that no energy flowed, as "No consumption" does."""
    denied = re.fullmatch(rf"(?i)({languages.NONE})[ _]\w+\.?", cell)
    return denied is not None and meaning(cell).channel is not None


def names_prices(name: str) -> bool:
    """Whether a name is of prices, as ``total_lmp_da`` is and ``Price Center`` is not."""
    if not has(_PRICE, name) or unit_of(name) in ("W", "kW", "MW"):
        return False
    return not _without(f"{_PRICE}|{_GENERIC}|{_MARKET}", words(name))


def coded_channels(names: list[str]) -> list[Channel] | None:
    """The channel of each name, if all carry one of the codes GC, CL and GG."""
    codes = [re.search(r"(?<![A-Za-z])(GC|CL|GG)(?![A-Za-z])", name) for name in names]
    return [_CODES[code[1]] for code in codes if code] if all(codes) else None


def is_comparison(name: str) -> bool:
    """Whether a name is of figures shown beside a meter's readings, such as its baseline."""
    if has("forecast(ed)?", name) and not meaning(name).place:
        return True
    rest = _COMPARISON.sub("", words(name))
    return rest != words(name) and meaning(rest).subject in ("", "pv", "solar")


def names_meters(name: str) -> bool:
    """Whether a column of this name says which meter a row belongs to."""
    return _IDENTITY.fullmatch(words(name)) is not None


@lru_cache(maxsize=20_000)
def meaning(name: str) -> Meaning:
    text, unit = words(name), unit_of(name)
    rule = next((i for i, (_, p) in enumerate(_CHANNELS) if has(p, name)), None)
    place = re.fullmatch(_PLACE, words(without_unit(name))) is not None
    if place and not has("pv|export|import", name):
        rule = None
    channel, naming = (None, "") if rule is None else _CHANNELS[rule]
    units = "[km]wh?|wh|watt|j" if in_joules(name) else "[km]wh?|wh|watt"
    subject = _without(f"{_GENERIC}|{units}", text)
    energy = rule is not None or (not place and has(_ENERGY, name))
    if text in ("home", "house"):  # a load, but may be one building of many
        energy, place = False, True
    general = re.fullmatch(_THE_READING, text) is not None
    if energy and text not in ("elec", "electric", "electrical"):  # which may be departments
        rest = _PART.sub("", words(_NAMED_TARIFF.sub("", name)))
        general = not _without(f"{naming or _ENERGY}|{WHOLE}|{_ENERGY}|{_GENERIC}|{_ASIDE}", rest)
    derived = rule is not None and channel is None
    meter = _is_meter(name, unit, place)
    return Meaning(unit, channel, meter, derived, subject, energy, place, general)


def _without(pattern: str, text: str) -> str:
    return " ".join(_whole_words(pattern).sub("", text).split())


def whole_of(name: str) -> str | None:
    """For one tariff register or phase of a meter, the name without that part."""
    if (rest := _NAMED_TARIFF.sub("", name)) != name and has(_ENERGY + "|usage|consumption", rest):
        return re.sub(r" \d\b", "", words(without_unit(rest)))
    text = words(without_unit(name))
    whole = " ".join(_PART.sub("", text).split())
    if whole == text or has("demand|max", name):
        return None
    if has("l ?[123]|phase|phs?", name):
        return whole if has("power|energy|phase|phs|leistung|import|export", name) else None
    # T1 and T2 are tariffs of an import, but may be transformers anywhere else.
    plain = meaning(whole).subject == "" and not has(r"t ?\d", name)
    return whole if plain or meaning(whole).channel in ("import", "export") else None


def _is_meter(name: str, unit: str | None, place: bool) -> bool:
    text = words(name)
    if place and not re.search(r"[(\[_]", without_unit(name)):
        return True
    if is_per_kw(name):
        return not has("capacity|limit|setpoint", name)
    if (
        names_fuel(name)
        or _NEVER.search(text)
        or _OTHER_UNIT.search(name)
        or text in ("v", "index")
    ):
        return False
    if _CALENDAR.fullmatch(text) or names_prices(name):
        return False
    if _SIMULATED.search(name) and not (unit and has("electric\\w*", name)):
        return False
    nouns = [word for word in text.split() if not _QUALIFIER.fullmatch(word)]
    if unit:
        return not has("capacity|limit|setpoint|forecast", name)
    if name == "#" or (not place and (nouns[:1] in (["cost"], ["temp"]) or has(_FOREIGN, name))):
        return False
    return not nouns or re.fullmatch(_OTHER, nouns[-1]) is None or whole_of(name) is not None
