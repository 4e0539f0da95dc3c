"""The commands for labs and real hosts, in the order that `lbr --help` lists them."""

import typer

from emu.cli import export, lab, lab_actions, lab_views


def add_to(app: typer.Typer) -> None:
    for name, command in (
        ("up", lab.up),
        ("ls", lab.ls),
        ("status", lab_views.status),
        ("exec", lab_actions.execute),
        ("flow", lab_actions.flow),
        ("link", lab_actions.link),
        ("node", lab_actions.node),
        ("routes", lab_views.routes),
        ("trace", lab_views.trace),
        ("capture", lab_views.capture),
        ("down", lab.down),
    ):
        # All that follows the lab's name belongs to the command that `exec` runs.
        settings = {"allow_interspersed_args": name != "exec"}
        app.command(name, rich_help_panel="Labs", context_settings=settings)(command)
    app.command("export", rich_help_panel="Real hosts")(export.command)
