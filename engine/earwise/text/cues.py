"""Context patterns that tell what kind of number or run of letters stands beside them.

A pattern named `AFTER_…` is searched for in the words before it, and `BEFORE_…` in those after it.
"""

import re


def _ending(words: str, rest: str = "") -> re.Pattern[str]:
    return re.compile(rf"(?<!\S)(?:{'|'.join(words.split())}){rest}$")


def _starting(words: str, lead: str = "") -> re.Pattern[str]:
    return re.compile(rf"^{lead}(?:{'|'.join(words.split())})(?!\S)")


_LABELS = (
    "apartment article channel chapter dial exhibit extension flight gate highway interstate "
    "number option page paragraph platform press room route rule section suite terminal verse"
)
_CODES = "account card code extension id number passcode password phone pin postcode reference zip"
_DETERMINERS = "a an the this that my your his her our their"

AFTER_LABEL = _ending(f"{_LABELS} box bus call form line model seat unit")
AFTER_CODE = _ending(_CODES, r"(?:'s)?(?: (?:is|was|it's|ends|ending|in|with|uh|um))*")
AFTER_BARE_LABEL = _ending(_LABELS)
"""Even a lone digit is a numeral after these, unless `AFTER_NOUN`: "room 4", "the room one day"."""
AFTER_NOUN = _ending(f"{_DETERMINERS} to", r" (?!press|dial)\S+")
AFTER_DETERMINER = _ending(_DETERMINERS)
AFTER_QUANTIFIER = _ending("another any each every no other some that this which")
"""After these, "one" is a pronoun."""
AFTER_MONTH = _ending(
    "january february march april may june july august september october november december"
)
AFTER_COUNT = _ending("count counts counted counting ready testing")
AFTER_PRICE = _ending(
    "balance bought charge charged cost costs fee owe owes paid pay price priced sold total worth",
    r"(?: (?:is|was|of|for|at|about|around|only|just|me|you|us|him|her|them|it))*",
)
AFTER_WEIGHT = _ending("weigh weighed weighs", "(?: about| around)?")
AFTER_YEAR = _ending("in year circa")
AFTER_AT = _ending("at", "(?: about| around)?")
AFTER_TIME = _ending(
    r"at by until till before after around about from to for since between it's it\sis it\swas "
    r"time\sis now today tomorrow tonight \w+day"
)
AFTER_MINUTES = _ending(r"(?:half|quarter|minutes|five|ten|twenty)\spast quarter\s(?:to|after)")
AFTER_SPELLING = re.compile(r"\b(?:spell\w*|spelt|letters|(?:sur)?name(?:'s)?)\b|\bthat's$")

BEFORE_UNIT = _starting(
    r"percent per\scent dollars? euros? pounds? bucks cents degrees times people seconds minutes "
    "hours days weeks months years feet foot inches yards miles meters metres kilometers "
    r"kilometres grams kilos kilograms thousand million billion an?\s(?:hour|day|week|month|year)"
)
BEFORE_STREET = _starting("street avenue road drive lane boulevard", r"(?:\S+ ){1,2}")
BEFORE_ERA = _starting(r"b\sc a\sd bc")
BEFORE_TIME = _starting(
    r"o'clock sharp today tomorrow tonight (?:in\sthe|this)\s(?:morning|afternoon|evening) "
    r"at\snight"
)
BEFORE_HOUR = _starting("one two three four five six seven eight nine ten eleven twelve", "past ")
BEFORE_START = _starting(r"go action liftoff (?:lift|blast)\soff ignition testing")
BEFORE_VERB = _starting(
    "am was have had will would can could do did don't think thought said need want believe "
    "hope guess know live mean just"
)
"""Before these, "I" is a pronoun."""
