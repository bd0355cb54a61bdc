"""The server of the drivers' pages, the dispatcher's board and the JSON interface. It only calls steps."""
