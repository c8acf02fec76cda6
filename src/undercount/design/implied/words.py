"""What the names of columns and their values say, in the languages that metadata is mostly written in."""

import re
import unicodedata


def _set(text: str) -> frozenset[str]:
    return frozenset(word for phrase in text.split() for word in words_of(phrase))


def words_of(text: object) -> list[str]:
    """The words of a name, in lower case and without accents or digits, however they were joined."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\x00-\x7f])(?=ID)", " ", str(text))
    plain = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+", plain.casefold())


SUBJECTS = _set(
    "subject subj patient pat pt participant individual indiv person volunteer donor child infant baby mother woman "
    "host animal mouse rat pig piglet cow calf sheep goat horse dog cat bird chicken fish monkey pid twin "
    "proband patientin teilnehmer versuchsperson tier maus ratte sujet individu souris sujeto paciente participante "
    "individuo persona ratón sujeito pessoa camundongo soggetto paziente topo deelnemer proefpersoon muis pacjent "
    "пациент участник испытуемый мышь "
    "受试者 患者 病人 个体 小鼠 被験者 個体 환자 피험자"
)
HOUSINGS = _set(
    "cage pen tank litter dam household family flock herd colony hive pond plot mesocosm reactor bioreactor "
    "käfig wurf familie haushalt parzelle jaula camada parcela portée parcelle famille gabbia gaiola kooi "
    "клетка 笼 笼号"
)
RUNS = _set("batch plate run lane flowcell kit lot chip pool charge platte lauf lote placa plaque lotto piastra 批次")
PLACES = _set("site center centre hospital clinic cohort study block location farm zentrum standort centro bloque bloc")
# These only say that a column holds ids, or which step a batch is of.
_OF_IDS = _set(
    "id ids no nr num number nummer numero n code name label identifier key tag ref de del du the 编号 号 番号"
)
_OF_STEPS = _set("host study seq sequencing extraction extr dna pcr library lib prep date miseq original unique")
_JOINED = r"(?:en|s)?(?:id|nr|no|num|number|nummer|code|name|编号|号|番号)?"


def names_one_of(name: object, kinds: frozenset[str]) -> bool:
    """Whether a column is called by one of these words and no more: mouse_id, but not mouse_strain or patient_age."""
    words = words_of(name)
    is_kind = [any(re.fullmatch(kind + _JOINED, word) for kind in kinds if word.startswith(kind)) for word in words]
    return any(is_kind) and all(own or word in _OF_IDS | _OF_STEPS for own, word in zip(is_kind, words, strict=True))


QUANTITIES = _set(
    "day week month year hour minute time timepoint visit age dose score stage grade level count depth ph temperature "
    "concentration weight bmi parity passage generation tag woche monat jahr zeit alter dosis dia semana mes tiempo "
    "edad jour semaine mois temps giorno settimana"
)


def is_quantity(name: object) -> bool:
    return any(word in QUANTITIES or word.removesuffix("s") in QUANTITIES for word in words_of(name))


_STAGE = r"(?:dna )?(?:extraction|extraktions|extraccion|pcr|kit|reagent|library|buffer|no template|non template)"
_BLANK = r"(?:blanks?|blanco|blanc|branco|bianco)"
_CONTROL = r"(?:controls?|ctrl|ctl|kontrolle|controle|controllo|temoin)"
_NEGATIVE = r"(?:neg|negative?|negativo|negatif|negatieve)"
# No group of a trial is called so.
SURELY_BLANK = re.compile(
    rf"(?:{_STAGE}|field|swab|water|sampling) ?{_BLANK}(?: {_CONTROL})?|{_BLANK} (?:de |d |di )?{_STAGE}"
    rf"|{_STAGE} ?(?:{_NEGATIVE} )?{_CONTROL}|{_STAGE} {_NEGATIVE}|{_NEGATIVE} {_STAGE}(?: {_CONTROL})?"
    r"|ntc|no template|blindprobe|leerprobe|leerwert|blindwert"
)
# So are untreated animals, in some fields. Elsewhere in the metadata it is a blank.
BLANK = re.compile(
    rf"(?:{_CONTROL} |sample )?blanks?(?: {_CONTROL}| sample)?|{_NEGATIVE} ?{_CONTROL}|{_CONTROL} {_NEGATIVE}"
    r"|空白|空白对照|阴性对照|フランク|陰性対照|отрицательныи контроль"
)
# These are also a colour, or an ethnic group.
PERHAPS_BLANK = re.compile(r"blanco|blanc|branco|bianco|water|h o|wasser|agua|eau")
IS_BLANK = re.compile(rf"(?:is ?)?(?:blank|ntc|{_NEGATIVE} ?{_CONTROL})|is ?neg")  # a column of yes and no
YES = _set("true yes y t ja oui si sim wahr vrai")
