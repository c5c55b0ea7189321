"""What the page can ask. Each `on_VERB(session, ...)` here answers the request of that name."""

import logging

from refugia.app.remedies import in_the_page
from refugia.app.session import Session
from refugia.app.verbs import changing, playing, sketching, working
from refugia.landscapes.inputs.errors import InputError, spelled
from refugia.results.folder import Facts

VERBS = {
    name.removeprefix("on_"): function
    for module in (changing, playing, sketching, working)
    for name, function in vars(module).items()
    if name.startswith("on_")
}


def answer(session: Session, verb: str, arguments: Facts, files: list[bytes]) -> Facts:
    """Do what the page asks. A request that fails changes nothing, and is still answered."""
    try:
        try:
            with spelled(in_the_page):
                VERBS[verb](session, **arguments | ({"files": files} if files else {}))
        except InputError as error:
            session.reply["error"] = session.shelf.without_folders(str(error))
        return session.take_reply()
    except Exception as error:
        logging.getLogger(__name__).exception("The app's request '%s' failed.", verb)
        return {"error": f"that did not work ({type(error).__name__}). Try Reset."}
