"""Headless Chromium."""

import os

from selenium import webdriver

from tests.support.servers import program


def missing_for_browser():
    """What is not installed, or nothing."""
    if not program("chromium"):
        return "Chromium (Debian's package chromium)"
    return "" if program("chromedriver") else "chromedriver (Debian's package chromium-driver)"


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in ("--headless", "--disable-gpu", "--disable-background-networking", "--disable-component-update"):
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    return webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))


def set_screen(browser, width, height):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
