import pytest

from shillwatch.cli.file_options import file_options
from shillwatch.errors import ShillwatchError
from tests.intake.samples import NAMES, ROWS, rows_of, table

# Each header marks its user, item, rating and time with a number; the other columns are noise.
HEADERS = {
    "MovieLens": "userId=0,movieId=1,rating=2,timestamp=3",
    "RecBole": "user_id:token=0,item_id:token=1,rating:float=2,timestamp:float=3",
    "Amazon 2014": "reviewerID=0,asin=1,reviewerName,overall=2,reviewTime,unixReviewTime=3",
    "Amazon 2023": "rating=2,title,asin=1,parent_asin,user_id=0,timestamp=3,helpful_vote",
    "Amazon TSV": "customer_id=0,review_id,product_id=1,product_title,star_rating=2,review_date=3",
    "Amazon foods": "Id,ProductId=1,UserId=0,ProfileName,HelpfulnessNumerator,Score=2,Time=3",
    "SNAP": "product/productId=1,review/userId=0,review/score=2,review/time=3",
    "Yelp": "review_id,user_id=0,business_id=1,stars=2,useful,funny,text,date=3",
    "Book-Crossing": "User-ID=0,ISBN=1,Book-Rating=2,Date=3",
    "Google Play": "reviewId,userName=0,content,score=2,thumbsUpCount,at=3,repliedAt,appId=1",
    "App Store": "App ID=1,App Name,Reviewer Nickname=0,Rating=2,Title,Created Date=3",
    "Steam": "app_id=1,author.steamid=0,recommended=2,timestamp_created=3,timestamp_updated",
    "spreadsheet": " USER ID =0,Item Id=1,Rating (1-5)=2,Created At (UTC)=3",
    "Mongo": "_id.$oid,user.$oid=0,item.$oid=1,rating=2,createdAt.$date=3",
}


@pytest.mark.parametrize("source", HEADERS)
def test_usual_names(read, source):
    columns = [column.partition("=") for column in HEADERS[source].split(",")]
    rows = [[row[int(at)] if at else "9" for _, _, at in columns] for row in ROWS]
    assert rows_of(read(table(rows, [name for name, _, _ in columns]))) == ROWS


def test_the_choices_are_told(read):
    assert read("Reviewer,ASIN,Stars\nu,a,1\nv,a,5\n").notes == [
        "Columns: user_id is 'Reviewer', item_id is 'ASIN', rating is 'Stars'.",
        "Scale: 1:5, inferred from the ratings; --scale MIN:MAX sets another.",
        "There is no time column.",
    ]


@pytest.mark.parametrize(
    ("content", "message", "settle", "row"),
    [
        ("user,item,stars,score\nu,a,4,2\n", "'stars' or 'score'", ["rating=score"], ("u", "a", 2)),
        ("user,item,rating,rating\nu,a,4,2\n", "could be", ["rating=4"], ("u", "a", 2)),
        ("user,what,rating\nu,a,4\n", "no column .* item_id", ["item_id=What"], ("u", "a", 4)),
        ("u,a,3,4\nv,a,3,4\n", "column 3 or column 4", ["rating=4"], ("u", "a", 4)),
        ("0,u,a,4\n", "no column .* rating", ["user_id=2", "item_id=3", "rating=4"], ("u", "a", 4)),
        ("u,4,1705314600\nv,4,1705314600\n", "no column .* rating", None, None),
        (
            "wie,wat,hoe\nu,a,4\n",
            "Its columns are 'wie', 'wat', 'hoe'",
            ["user_id=wie", "item_id=wat", "rating=3"],
            ("u", "a", 4),
        ),
    ],
)
def test_a_guess_is_left_to_the_person(read, content, message, settle, row):
    with pytest.raises(ShillwatchError, match=f"{message}.*--map"):
        read(content)
    if settle:
        assert rows_of(read(content, map=settle))[0] == row


def test_a_column_of_words_is_no_rival_for_the_rating(read):
    assert rows_of(read("user,item,rating,score\nu,a,PG-13,4\n")) == [("u", "a", 4)]


def test_without_a_header_the_time_may_come_before_the_rating(read):
    assert rows_of(read(table([(u, i, t, r) for u, i, r, t in ROWS], None))) == ROWS


def test_without_a_header_a_fourth_column_of_large_numbers_is_the_time(read):
    assert rows_of(read("1,2,4,1000\n")) == [("1", "2", 4, 1000)]


def test_times_under_an_unknown_name_are_pointed_out(read):
    file = read("user,item,rating,written\nu,a,4,2024-01-15\n")
    assert file.notes[-1] == "If 'written' holds the times, use --map timestamp=4."


def test_amazon_files_that_put_the_item_first(read):
    content = "B006WZORK6,A3NHUQ33CFH3VM,5.0,1705314600\n"
    assert rows_of(read(content)) == [("A3NHUQ33CFH3VM", "B006WZORK6", 5, 1705314600)]


def test_a_nested_path_can_be_named(read):
    content = '{"who": {"n": "u"}, "item": "a", "marks": {"food": 4, "staff": 2}}\n' * 2
    assert rows_of(read(content, map=["user_id=who.n", "rating=marks.staff"]))[0] == ("u", "a", 2)


def test_a_column_can_be_ignored(read):
    assert read(table(), map=["timestamp="]).table.time is None


@pytest.mark.parametrize(
    ("pairs", "message"),
    [(["rating=stars"], "no column 'stars'"), (["rating=3", "item_id=3"], "two fields")],
)
def test_a_wrong_map(read, pairs, message):
    with pytest.raises(ShillwatchError, match=message):
        read(table(names=NAMES), map=pairs)


@pytest.mark.parametrize(
    "options",
    [
        {"scale": "5"},
        {"scale": "5:1"},
        {"scale": "nan:1"},
        {"dates": "us"},
        {"map": ["stars"]},
        {"map": ["stars=rating"]},
        {"map": ["rating=a", "rating=b"]},
    ],
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(ShillwatchError, match=f"--{next(iter(options))}"):
        file_options(**options)
