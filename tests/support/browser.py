"""Headless Chromium and Firefox."""

import os

from selenium import webdriver

from tests.support.servers import program

_PROGRAMS = {
    "chromium": {"chromium": "Debian's package chromium", "chromedriver": "Debian's package chromium-driver"},
    "firefox": {"firefox-esr": "Debian's package firefox-esr", "geckodriver": "conda-forge's package geckodriver"},
}


def missing_for_browser(name="chromium"):
    """What is not installed, or nothing."""
    return next((f"{each} ({source})" for each, source in _PROGRAMS[name].items() if not program(each)), "")


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in ("--headless", "--disable-gpu", "--disable-background-networking", "--disable-component-update"):
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    return webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))


def firefox():
    options = webdriver.FirefoxOptions()
    options.binary_location = program("firefox-esr")
    options.enable_bidi = True  # for `set_screen`: its window cannot be as narrow as a phone
    options.add_argument("--headless")
    for name in ("network.captive-portal-service.enabled", "network.connectivity-service.enabled"):
        options.set_preference(name, False)
    return webdriver.Firefox(options, webdriver.FirefoxService(program("geckodriver")))


BROWSERS = {"chromium": chromium, "firefox": firefox}


def set_screen(browser, width, height):
    if browser.name == "firefox":
        size = {"width": width, "height": height}
        browser.browsing_context.set_viewport(context=browser.current_window_handle, viewport=size)
    else:
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
