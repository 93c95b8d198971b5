"""The console in headless Chromium."""
import os
import shutil

from lab import wait_for
from lab.process import PATIENCE
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By


class Browser:
    """Chromium, which can resolve no name and so reaches only the lab."""

    def __init__(self, lab, url):
        self.url = url
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in ("--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
                     "--disable-background-networking", "--disable-component-update",
                     "--disable-sync", "--disable-dev-shm-usage", "--no-proxy-server",
                     "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*",
                     f"--user-data-dir={lab.folder('chromium')}",
                     *["--no-sandbox"] * (os.geteuid() == 0)):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
        options.ignore_local_proxy_environment_variables()
        self.driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")),
                                       options=options)
        lab.on_close(self.driver.quit)
        self.driver.implicitly_wait(PATIENCE)

    def open(self, path):
        self.driver.get(self.url + path.removeprefix(self.url))

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def text(self, selector="main"):
        return self.find(selector).text

    def press(self, label, **typed):
        """Fills in fields, presses the button or link, and waits for the next page."""
        for name, text in typed.items():
            self.find(f"[name={name}]").send_keys(text)
        self.driver.execute_script("window.left = true")
        self.driver.find_element(By.XPATH, f"(//main//*[self::a or self::button][.='{label}']"
                                 f" | //header//*[self::a or self::button][.='{label}'])[last()]"
                                 ).click()
        wait_for(lambda: self.driver.execute_script(
            "return !window.left && document.readyState == 'complete'"), "the next page")

    def resize(self, width, height=800):
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": 1, "mobile": False})

    def sign_in(self, token):
        self.open("/sign-in")
        self.press("Sign in", token=token)

    def fits_its_width(self):
        return self.driver.execute_script(
            "const page = document.documentElement; return page.scrollWidth <= page.clientWidth")
