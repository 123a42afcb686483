"""WHO's files in place of the bundled figures. The files are small, and their figures invented."""

import zipfile

import pytest

from fractb.data.publishers.countries import find_country, with_who_files
from fractb.data.publishers.country import is_tb
from fractb.errors import FractbWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*lack the tables")

OLD_NOTIFICATIONS = "country,iso3,year,tot_newrel\nKenya,KEN,2012,900\nKenya,KEN,2013,\nPeru,PER,2013,7\n"
OLD_BURDEN = (
    "iso3,year,e_pop_num,e_inc_num,e_inc_num_lo,e_inc_num_hi,c_newinc_100k,e_mort_exc_tbhiv_num,"
    "e_mort_exc_tbhiv_num_lo,e_mort_exc_tbhiv_num_hi,e_mort_tbhiv_num,e_mort_tbhiv_num_lo,e_mort_tbhiv_num_hi\n"
    "KEN,2013,40000000,1200,1000,1500,2.5,100,70,160,200,160,280\n"
)


@pytest.fixture
def kenya(tmp_path):
    def with_files(**files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return with_who_files(find_country("Kenya"), tmp_path)

    return with_files


def values(country, key):
    return dict(zip(country.series[key].start, country.series[key].value, strict=True))


def test_an_old_edition_under_any_names_replaces_every_tb_figure(kenya):
    country = kenya(a=OLD_NOTIFICATIONS, b=OLD_BURDEN, shopping="milk,2\n")
    assert set(filter(is_tb, country.series)) == {
        "notifications",
        "incidence",
        "deaths",
        "deaths_hiv",
        "deaths_without_hiv",
    }
    assert values(country, "notifications") == {2012: 900}
    deaths = country.series["deaths"]
    assert (deaths.lower[0], deaths.value[0], deaths.upper[0]) == (300 - 50, 300, 300 + 100)
    assert not country.surveys
    assert [c.edition for c in country.credits if "Health" in c.publisher] == ["2014 edition"]
    assert "2014 edition" in deaths.credit
    assert len(country.series["population"]) == 101
    assert "below the UN's" in country.notes[0]


def test_notifications_come_from_the_rate_if_their_file_is_missing_or_unreadable(kenya):
    country = kenya(burden=OLD_BURDEN, notifications="<html>Service unavailable")
    assert values(country, "notifications") == {2013: 1000}
    assert "rounded rate" in country.series["notifications"].notes[0]
    assert "Not read: notifications.csv" in country.notes[0]


def test_the_later_edition_wins(kenya):
    country = kenya(a="iso3,year,c_newinc\nKEN,2012,950\nKEN,2020,5\n", z=OLD_NOTIFICATIONS)
    assert values(country, "notifications") == {2012: 950, 2020: 5}
    assert country.notes == ("z.csv was passed over for the newer a.csv.",)


def test_files_saved_again_or_zipped(kenya, tmp_path):
    with zipfile.ZipFile(tmp_path / "who.zip", "w") as archive:
        archive.writestr("b.csv", "Estimates\n\n" + OLD_BURDEN.replace(",", ";").replace(".", ","))
    assert values(kenya(), "notifications") == {2013: 1000}


def test_outcomes_join_the_smear_cohorts_to_the_later_one(kenya):
    outcomes = (
        "iso3,year,new_sp_coh,new_sp_cur,new_sp_cmplt,new_sp_died,new_sp_fail,new_sp_def,"
        "new_snep_coh,new_snep_cmplt,new_snep_died,new_snep_fail,new_snep_def,"
        "newrel_coh,newrel_succ,newrel_died,newrel_fail,newrel_lost\n"
        "KEN,2009,100,90,90,0,0,0,,,,,,,,,,\n"
        "KEN,2010,100,60,10,,5,5,,,,,,,,,,\n"
        "KEN,2011,100,60,10,10,5,5,300,250,10,,10,,,,,\n"
        "KEN,2012,,,,,,,,,,,,200,160,20,2,8\n"
    )
    country = kenya(n=OLD_NOTIFICATIONS, o=outcomes)
    assert values(country, "treatment_cohort") == {2010: 100, 2011: 400, 2012: 200}
    assert values(country, "treatment_success") == {2010: 0.7, 2011: 0.8, 2012: 0.8}
    assert values(country, "treatment_died") == {2011: 0.05, 2012: 0.1}
    assert values(country, "treatment_failed") == {2010: 0.1, 2011: 0.05, 2012: 0.05}


def test_ages_are_scaled_to_the_total_unless_many_are_unknown(kenya):
    country = kenya(
        n="iso3,year,c_newinc,newrel_m04,newrel_f04,newrel_m514,newrel_m1524,newrel_f3544,newrel_f65\n"
        "KEN,2014,1000,40,50,90,300,330,90\nKEN,2015,1000,1,1,1,1,1,1\n"
    )
    found = [values(country, f"notifications_{band}") for band in ("0_4", "children", "15_64", "65_plus")]
    assert found == [{2014: 100}, {2014: 200}, {2014: 700}, {2014: 100}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,cases\n2000,1\n", "holds neither WHO's notifications"),
        ("iso3,year,c_newinc\nPER,2000,1\n", "no figures for Kenya"),
        ("iso3,year,c_newinc\nKEN,2000,many\n", 'row 2: "many" in column "c_newinc" is not a number'),
        ("iso3,year,c_newinc\nKEN,2000,-4\n", "0 or more"),
        ("iso3,year,c_newinc\nKEN,20,4\n", "is not a year"),
        ("iso3,year,c_newinc\nKEN,2000,4\nKEN,2000,5\n", "rows 2 and 3 both give KEN in 2000"),
        ("iso3,year,c_newinc,more\nKEN,2000,400,1\nKEN,2001,4", "stops in the middle of row 3"),
    ],
)
def test_faults_are_named(kenya, text, message):
    with pytest.raises(InputError, match=message):
        kenya(file=text)


def test_a_missing_folder(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        with_who_files(find_country("Kenya"), tmp_path / "absent")


def test_the_2017_edition_as_published(real_file):
    india = with_who_files(find_country("India"), real_file("edition-2017"))
    assert india.credits[0].edition == "2017 edition"
    assert values(india, "incidence")[2016] == 2_790_000
    assert values(india, "notifications")[2000] == pytest.approx(1_115_718, rel=0.005)


def test_the_tables_that_a_folder_lacks_are_named(kenya):
    lacking = "treatment outcomes, incidence by age and rifampicin resistance"
    with pytest.warns(FractbWarning, match=f"lack the tables of {lacking}.*fractb data fetch"):
        country = kenya(a=OLD_NOTIFICATIONS, b=OLD_BURDEN)
    assert lacking in country.series["notifications"].notes[-1]


def test_children_count_where_either_they_or_adults_are_given_only_as_a_whole(kenya):
    country = kenya(
        a="iso3,year,c_newinc,newrel_m04,newrel_m514,newrel_m014,newrel_m1524,newrel_m65,newrel_m15plus\n"
        "KEN,2016,1000,40,60,100,,,900\n"
        "KEN,2017,1000,,,100,700,200,900\n"
        "KEN,2018,1000,40,60,100,0,0,900\n"
        "KEN,2019,1000,40,60,100,,,300\n"
    )
    assert values(country, "notifications_children") == {2016: 100, 2017: 100, 2018: 100}
    assert values(country, "notifications_0_4") == {2016: 40, 2018: 40}
    assert values(country, "notifications_65_plus") == {2017: 200}


def test_the_bundled_table_has_mozambiques_children():
    """WHO gives 3,639 under five in 2016, and adults only as 15 and over."""
    assert values(find_country("Mozambique"), "notifications_0_4")[2016] == 3639


def test_an_edition_keeps_the_surveys_that_it_knew_and_names_the_rest(kenya):
    assert "survey of 2015 came too late" in kenya(n=OLD_NOTIFICATIONS).notes[-1]
    (survey,) = kenya(n="iso3,year,c_newinc\nKEN,2016,900\n").surveys
    assert survey.year == 2015 and survey.in_estimates


def test_provisional_counts_run_to_the_first_gap_and_cover_the_whole_country(kenya):
    provisional = (
        "iso3,year,report_coverage,m_01,m_02,m_03,m_04,q_1,q_2\n"
        "KEN,2013,34,5,6,,8,,\nKEN,2014,35,1,1,1,1,,\nKEN,2015,,,,,,20,30\n"
    )
    found = kenya(n=OLD_NOTIFICATIONS, p=provisional).provisional
    assert [(part.year, part.parts, part.counts) for part in found] == [
        (2013, 12, (5, 6)),
        (2015, 4, (20, 30)),
    ]
