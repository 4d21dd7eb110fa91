"""What a student does to the lab's pages, in a browser."""

from browser import settle


def button(page, name):
    return page.get_by_role("button", name=name).first


def click(page, *names):
    for name in names:
        button(page, name).click()
        settle(page)


def step(page, node, name):
    """The control room's radio button for one strategy of a node."""
    return page.get_by_role("radiogroup", name=node).get_by_role("radio", name=name).first


def reply_to_next_dialog(page, agree):
    """Returns a list that will hold the dialog's question."""
    asked = []

    def reply(dialog):
        asked.append(dialog.message)
        dialog.accept() if agree else dialog.dismiss()

    page.once("dialog", reply)
    return asked
