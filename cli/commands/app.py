import logging
from typing import Annotated

from ..notices import say
from ..options import Shared, Source, grouped, option


@grouped
def app(
    shared: Shared,
    source: Source = "starter",
    port: Annotated[int, option(metavar="N", help="Default: any that is free.")] = 0,
    no_browser: Annotated[bool, option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open a local page on which to change a layer and watch the answer move."""
    import webbrowser

    from gpusweep.app.server import Page, listen
    from gpusweep.engine.options import Options

    # The page shows each answer's own warnings, and the address is to be the first line.
    logging.getLogger("gpusweep").setLevel(logging.ERROR)
    scenario = shared.scenario(source)
    Options.given(scenario, **shared.solver)
    address, serve, _ = listen(Page(scenario, shared.solver), port)
    print(address, flush=True)
    say("\n".join([*scenario._reading_warnings, "Stop it with Ctrl-C."]), "dim")
    if not (no_browser or webbrowser.open(address)):
        say("No browser was found. Open that address in one.")
    serve()
