import bluetooth

stack = bluetooth.BLE()
_handlers = []


def register_irq_handler(irq, shutdown):
    _handlers.append(irq)


def _tell_all(event, details):
    for handler in _handlers:
        handler(event, details)


stack.irq(_tell_all)
