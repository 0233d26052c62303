"""The ways in which editors save a text, and the damage that a file can take."""

from hypothesis import strategies as st

SAVED_AS = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "trailing blanks": lambda text: (text.replace("\n", " \t\n") + "\n \n").encode(),
}
SPLICES = st.binary(max_size=4) | st.text("0123456789.,-e@# \n:[]{}&*!?\"'\\", max_size=6).map(str.encode)
