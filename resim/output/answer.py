"""What a study found, in a few sentences and figures. The terminal and the report open with it."""

from dataclasses import dataclass

MOST_SENTENCES = 3
"""How many sentences open an answer. Any others go in its details."""


@dataclass(frozen=True)
class Headline:
    """One of the few figures that matter, as text that is rounded for people.

    Attributes:
        label: Its name, such as "Customers out at the peak".
        value: The figure with its unit, such as "3.2 days".
        interval: Its interval or range, such as "2.9 to 3.5 days"; empty if it has none.
        meaning: A sentence that defines it, which the report shows and the terminal does not.
    """

    label: str
    value: str
    interval: str = ""
    meaning: str = ""


@dataclass(frozen=True)
class Answer:
    """The opening of a command's output and of its report. All of it is plain text.

    Attributes:
        question: What the study asks, such as "Who loses power, and for how long?"
        subject: What was studied, such as "Hurricane Ian, 27 to 29 September 2022".
        sentences: The answer in two or three sentences, the main one first.
        headlines: The figures that matter, about six of them.
        basis: What the figures and their intervals are, and any caution that must go with them.
        details: Further sentences. The report shows them, and the terminal does with ``--full``.
    """

    question: str
    subject: str
    sentences: tuple[str, ...]
    headlines: tuple[Headline, ...] = ()
    basis: str = ""
    details: tuple[str, ...] = ()
