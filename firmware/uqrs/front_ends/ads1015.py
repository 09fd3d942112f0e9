"""The ADS1015, which is driven just as the ADS1115 is."""

from uqrs.front_ends.ads1115 import DEFAULTS as DEFAULTS
from uqrs.front_ends.ads1115 import create as create
