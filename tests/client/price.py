"""Prices a strip through the generated client, and checks it against Black's formula."""

import math
import sys
from statistics import NormalDist

from client import Client
from client.api.pricing import price
from client.models import ModelParams, PriceAnswer, PriceRequest, Volatility

client = Client(base_url=sys.argv[1], httpx_args={"trust_env": False})

request = PriceRequest(
    spot=5, years=0.5, rate=0.05, strikes=[5], vol=Volatility(local_black=0.1), params=ModelParams(x=1)
)
answer = price.sync(client=client, body=request)
assert isinstance(answer, PriceAnswer), answer
black = 5 * math.exp(-0.025) * (2 * NormalDist().cdf(0.05 * math.sqrt(0.5)) - 1)
assert abs(answer.strikes[0].call.price - black) < 1e-8, answer.strikes[0]

demo = price.sync(client=client, body=PriceRequest(underlying="EURUSD", expiry="3M"))
assert isinstance(demo, PriceAnswer) and len(demo.strikes) > 40, demo
print(f"the generated client priced {len(demo.strikes)} strikes of EURUSD")
