import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from pipeline.base.tsv import read_table
from tests.compared_series import dosed_run
from tests.finished_runs import SCRIPT, finished

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program or not (driver := shutil.which("chromedriver")):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    for flag in [*FLAGS.split(), *as_root]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def visit(browser, folder, width):
    size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.get("about:blank")
    browser.get_log("performance")
    browser.get((folder / "report.html").as_uri())


def requested(browser):
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    sent = (event for event in events if event["method"] == "Network.requestWillBeSent")
    return [
        url for event in sent if not (url := event["params"]["request"]["url"]).startswith("data:")
    ]


@pytest.mark.parametrize("width", [1200, 360])
def test_the_table_sorts_and_searches_without_an_error_or_a_request(browser, tmp_path, width):
    run = finished("two", tmp_path / "run")
    genes = read_table(run / "genes.tsv")
    visit(browser, run, width)
    signature = browser.find_element(By.ID, "signature")

    def shown():
        cells = browser.find_elements(By.CSS_SELECTOR, "#gene-table td.probe")
        return [cell.text for cell in cells if cell.is_displayed()]

    def sort(heading):
        signature.find_element(By.XPATH, f".//button[.='{heading}']").click()
        return shown()

    assert shown() == genes["probe"]
    size = {p: abs(float(x)) for p, x in zip(genes["probe"], genes["loading_1"], strict=True)}
    assert [size[probe] for probe in sort("Loading 1")] == sorted(size.values(), reverse=True)
    assert [size[probe] for probe in sort("Loading 1")] == sorted(size.values())
    assert sort("Probe")[:5] == [SCRIPT, "=1+1", "p2", "p3", "p4"]

    search = signature.find_element(By.TAG_NAME, "input")
    for words, expected in (("Co-Expression pair", ["p3", "p4"]), ("absent", [])):
        search.send_keys(Keys.CONTROL, "a", Keys.NULL, words)
        assert shown() == expected
    status = signature.find_element(By.CSS_SELECTOR, "[role=status]")
    assert status.text == f"0 of {len(size)} match"

    levels = browser.find_element(By.ID, "level-table")  # which that search has left alone
    levels.find_element(By.XPATH, ".//button[.='log2 fold change']").click()
    cells = levels.find_elements(By.CSS_SELECTOR, "[data-label='log2 fold change']")
    changes = [float(cell.text) for cell in cells]
    assert changes == sorted(changes, reverse=True) and changes[0] > 0 > changes[-1]

    assert browser.execute_script("return [...document.images].every(image => image.naturalWidth)")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert browser.get_log("browser") == []
    assert requested(browser) == [(run / "report.html").as_uri()]


def test_a_page_without_a_table_has_no_error(browser, tmp_path):
    visit(browser, finished("noise", tmp_path / "run"), 360)
    assert browser.find_element(By.CSS_SELECTOR, ".verdict h2").text.startswith("No difference")
    assert browser.get_log("browser") == []


def open_panels(browser):
    """The comparisons whose volcano plot can be seen."""
    script = "return [...document.querySelectorAll('.panel img')].filter(x => x.checkVisibility())"
    images = browser.execute_script(script)
    return [
        image.find_element(By.XPATH, "ancestor::details").get_attribute("id") for image in images
    ]


@pytest.mark.parametrize("width", [1200, 360])
def test_the_keyboard_chooses_a_comparison(browser, tmp_path, width):
    run = dosed_run().save(tmp_path)
    visit(browser, run, width)
    assert open_panels(browser) == ["contrast-2"]  # the first one with a gene

    browser.find_element(By.LINK_TEXT, "50_vs_0_in_6").send_keys(Keys.ENTER)
    number = list(dosed_run().contrasts).index("50_vs_0_in_6") + 1
    assert open_panels(browser) == [f"contrast-{number}"]
    genes = browser.find_elements(By.CSS_SELECTOR, ".panel .gene")
    assert [gene.text for gene in genes if gene.is_displayed()] == ["G4"]
    browser.switch_to.active_element.send_keys(Keys.ARROW_DOWN)
    assert open_panels(browser) == [f"contrast-{number + 1}"]

    assert browser.execute_script("return [...document.images].every(image => image.naturalWidth)")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert browser.get_log("browser") == []
    assert requested(browser) == [(run / "report.html").as_uri()]

    browser.get((run / "report.html").as_uri() + "#contrast-1")
    assert open_panels(browser) == ["contrast-1"]


def test_without_scripts_the_comparisons_unfold(browser, tmp_path):
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        visit(browser, dosed_run().save(tmp_path), 1200)
    finally:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    assert not browser.find_element(By.ID, "contrast-choice").is_displayed()
    assert open_panels(browser) == ["contrast-2"]
    browser.find_element(By.CSS_SELECTOR, "#contrast-3 summary").send_keys(Keys.ENTER)
    assert open_panels(browser) == ["contrast-2", "contrast-3"]
