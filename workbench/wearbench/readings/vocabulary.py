"""What a column's name says about its role, and the units of measure that headers carry."""

import re
import unicodedata
from functools import lru_cache


def folded(text: str) -> str:
    """Lower case without accents, so that 'Verschleiß' and 'VERSCHLEISS' are one word."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", "".join(c for c in parts if not "\u0300" <= c <= "\u036f"))


def _set(text: str) -> frozenset[str]:
    return frozenset(folded(text).split())


_TIME_UNITS = {
    "s": "s sec secs second seconds sekunden",
    "min": "min mins minute minutes minuten",
    "h": "h hr hrs hour hours std stunde stunden betriebsstunden heure heures hora horas ore uur",
    "kh": "kh khr khrs",
    "days": "d day days tag tage jour jours dia dias giorni dagen",
    "weeks": "wk wks week weeks woche wochen semaine semaines semana semanas",
    "months": "mo month months monat monate mois mes meses",
    "years": "yr yrs year years jahr jahre ans annees anos",
    "cycles": "cyc cycle cycles zyklus zyklen ciclo ciclos",
    "kcycles": "kcycles kilocycles",
    "Mcycles": "mcycles megacycles",
    "km": "km kilometres kilometers kilometer",
    "miles": "mi mile miles",
    "revolutions": "rev revs revolutions",
}
TIME_UNITS = {word: unit for unit, words in _TIME_UNITS.items() for word in words.split()}
SECONDS = {"s": 1, "min": 60, "h": 3600, "days": 86_400, "weeks": 604_800, "years": 31_557_600}
MEASURES = frozenset(TIME_UNITS) | _set(
    "% ‰ mm µm um nm cm m in inch inches mil mils thou micron microns mg g kg t ppm ppb db v mv kv "
    "a ma µa ah mah w mw kw wh kwh ohm ohms ω mω kω hz khz rpm n kn nm pa kpa mpa bar psi ° °c °f "
    "k c degc lm lx l ml mm/s mm² mm³ mg/l mg/kg µf pf arcsec"
)

_DATE = _set("date dates datum fecha timestamp datetime dated дата 日期 日付")
_INSTALLED = re.compile(
    r"\b(install\w*|commission\w*|fitted|mounted|in ?service|einbau\w*|eingebaut|inbetrieb\w*|"
    r"(mise )?en service|instalaci\w*|instalad\w*)\b"
)
_TIME = (frozenset(TIME_UNITS) - {"s", "d", "mo", "mi", "min", "tag", "rev", "std", "ore"}) | _set(
    "time times age elapsed runtime uptime mileage odometer distance usage zeit alter laufleistung "
    "temps tiempo tempo tijd tid czas cas время наработка часы 时间 時間 시간"
)
_UNIT = _set(
    "unit units serial sn asset machine specimen sample device item part component equipment "
    "subject system tool bearing pump motor engine vehicle truck battery cell laser coupon wheel "
    "blade pipe belt turbine einheit maschine gerat anlage probe prufling bauteil seriennummer "
    "unite appareil echantillon equipement unidad maquina equipo muestra unita macchina campione "
    "maszyna образец станок агрегат изделие 设备 单元 编号 設備 装置 機械"
)
_ID = _set("id no nr num number name tag identifier code nummer numero")
_VALUE = _set(
    "value values wear reading readings measurement measurements measured measure degradation "
    "deterioration damage result response crack thickness loss capacity depth length increase "
    "drift resistance potency debris vibration clearance corrosion erosion accuracy error "
    "deviation diameter roughness backlash efficiency vb wert messung abnutzung dicke usure valeur "
    "mesure epaisseur desgaste valor medida medicion lectura usura valore slijtage waarde zuzycie "
    "износ значение 磨损 磨损量 摩耗 摩耗量 測定値"
)
_TEMPERATURE = _set(
    "temperature temp celsius kelvin degc tempc tempk degreesc temperatur temperatura "
    "температура 温度"
)
_STRESS = _TEMPERATURE | _set(
    "stress load voltage volts humidity rh speed rpm pressure intensity environment force torque "
    "current duty feed dose irradiance uv frequency amplitude fahrenheit last drehzahl spannung"
)
_GROUP = _set(
    "mission type group batch lot material site supplier vendor condition regime mode model "
    "lubricant coating location line plant grade treatment typ"
)
_ASIDE = _set(
    "note notes comment comments remark remarks operator inspector technician by status flag "
    "imputed limit threshold tolerance nominal rate per index row uncertainty duration interval "
    "who initials engineer fitter shift bemerkung kommentar prufer grenzwert tmin lsl usl "
    "failed censored censoring censor cens"
)
STATUS = _set("status state event outcome fate zustand etat estado stato")
REMARKS = _set("note notes comment comments remark remarks action bemerkung kommentar remarque")
FAILED = _set(
    "failed failure broken broke burst ruptured fractured seized dead ausgefallen ausfall defekt "
    "gebrochen panne casse averiado roto guasto"
)
REMOVED = _set(
    "replaced replacement renewed removed removal retired scrapped decommissioned withdrawn "
    "swapped exchanged suspended suspension ersetzt getauscht ausgetauscht erneuert ausgebaut "
    "remplace remplacee reemplazado sustituido sostituito vervangen"
)
RUNNING = _set("running ok active operating working alive good") | {"in service", "in use"}
YES, NO = _set("1 true yes y x ja oui si"), _set("0 false no n nein non")
# What units are parts of.
ASSEMBLIES = _set(
    "circuit loop line machine system vessel tank asset vehicle truck train turbine site plant "
    "area kreis anlage maschine"
)
POINTS = _set("cml tml point spot messpunkt messstelle")
_LIMIT = _set("limit limits threshold grenzwert grenze limite seuil")
_LOWER = _set("min minimum tmin lower lsl mindest")
_UPPER = _set("max maximum upper usl")
_OF_A_LIMIT = _set(
    "t wall allowed allowable permitted permissible required req acceptable spec specification "
    "failure fail wear retirement discard reject rejection replacement condemning service value "
    "alarm action level"
)
# Unlike Max or SD, these are nobody's name.
SURE_SUMMARY = re.compile(
    r"(grand |sub-?|(fleet|overall|upper|lower|alarm|warning|action|wear) )?"
    r"(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|median|standard deviation|"
    r"limit|threshold|(alarm|warning|action) level)[.:]?( wear| value)?",
    re.IGNORECASE,
)
SUMMARY = re.compile(
    rf"{SURE_SUMMARY.pattern}|"
    r"(min(imum)?|max(imum)?|count|sd|st\.? ?dev|std\.?( dev)?)[.:]?( wear| value)?",
    re.IGNORECASE,
)
_MEASURE_HEADERS = _set("unit units uom einheit unite unidad unita")
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*")


def words_of(name: str) -> list[str]:
    """The words of a header outside its brackets: 'AssetID (new)' has asset and id."""
    bare = _BRACKETED.sub(" ", name).strip() or name
    bare = re.sub(r"(?i)\bs/n\b", "sn", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", bare))
    return re.findall(r"[^\W\d_]+", folded(bare))


def measure_of(name: str) -> str:
    """The unit of measure in a header: 'mm' in 'Wear (mm)', 'Wear / mm' or 'wear_mm'."""
    if found := _BRACKETED.search(name):
        return found[1].strip()
    parts = re.split(r"\s*[,_ ]\s*", name.strip())
    known = len(parts) > 1 and folded(parts[-1]) in MEASURES
    # A single letter at the end, as in 'Pump A', is more often a name.
    return parts[-1] if known and (len(parts[-1]) > 1 or parts[-1] in "%hds") else ""


def without_measure(name: str) -> str:
    return _BRACKETED.sub(" ", name).strip() or name


def time_unit_of(name: str) -> str:
    """'h' for 'Operating hours' or 'Time [hrs]'; '' where the header does not say."""
    if measure := measure_of(name):
        return TIME_UNITS.get(folded(measure).rstrip("."), measure)
    words = words_of(name)
    if re.search(r"\d", name) or {"thousand", "thousands", "million", "millions"} & set(words):
        return ""
    return next((TIME_UNITS[word] for word in words if word in TIME_UNITS), "")


def names_dates(name: str) -> bool:
    return any(word in _DATE or word.endswith("datum") for word in words_of(name))


def names_installation(name: str) -> bool:
    """'Installed' or 'In-service date'."""
    return bool(_INSTALLED.search(" ".join(words_of(name))))


def names_measures(name: str) -> bool:
    """'UoM' or 'Time unit', above a column that may say what others are measured in."""
    return bool(_MEASURE_HEADERS & set(words_of(name)))


def names_one_unit(name: str) -> bool:
    """'Pump 2', 'Line 3' or 'Feed pump', where 'Pump' would head a column of names."""
    words, role = words_of(name), role_of(name)
    if role in ("unit", "group"):
        return bool(re.search(r"\d| [A-Z]$", name))
    machine = len(words) > 1 and words[-1] in _UNIT - _MEASURE_HEADERS - {"cell"}
    return role == "stress" and machine and not names_temperature(name)


def limit_side(name: str, value_label: str) -> int | None:
    """-1 if a header names a lower limit of the readings, +1 an upper, 0 either; else None."""
    words = set(words_of(name))
    own = words - _LIMIT - _LOWER - _UPPER
    # A speed limit or a detection limit is of something else.
    about = _OF_A_LIMIT | set(words_of(value_label)) | {folded(measure_of(name)), "thickness"}
    if own == words or not own <= about:
        return None
    return bool(words & _UPPER) - bool(words & _LOWER)


def names_assembly(name: str) -> bool:
    """'Circuit' or 'Machine no.', but not 'Line speed'."""
    words = set(words_of(name))
    return bool(words & ASSEMBLIES) and words <= ASSEMBLIES | _ID


def names_temperature(name: str) -> bool:
    words = set(words_of(name))
    degrees = bool(words & {"deg", "degrees"} and words & {"c", "f", "k"}) or name.lower() == "°c"
    return bool(_TEMPERATURE & words) or degrees or folded(measure_of(name)) in ("°c", "degc")


@lru_cache(maxsize=4096)
def role_of(name: str) -> str:
    """'time', 'value', 'unit', 'id', 'stress', 'group', 'aside', or '' for an unknown name."""
    listed = words_of(name)
    words, last = set(listed), listed[-1] if listed else ""
    if words & _ASIDE or name == "#":
        return "aside"
    if names_temperature(name):
        return "stress"
    # In 'Machine H' and 'Wear h' the letter is not the role.
    timed = words & (_TIME - {"h"}) or listed == ["h"] or last.endswith(("zeit", "stunden"))
    if timed or names_dates(name):
        return "time"
    if folded(without_measure(name)) in ("t", "x"):
        return "time"
    if words & _VALUE or listed == ["y"] or last.endswith(("verschleiss", "wert")):
        return "aside" if last in _ID else "value"
    if words & _STRESS:
        return "stress"
    if words & _GROUP:
        return "group"
    if words & _UNIT:
        return "unit"
    if words & _ID:
        return "id"
    return "time" if folded(measure_of(name)) in TIME_UNITS else ""
