"""The MCC 128 analog input board, on SPI."""

from sensors.mcc128.driver import Identity, Mcc128, open_spi
from sensors.mcc128.wire import Spi

__all__ = ["Identity", "Mcc128", "Spi", "open_spi"]
