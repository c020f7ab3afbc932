import seqmodels as sm
from benchmarks.vs_crfsuite import corpus


def span_f1(name):
    crf, (sentences, gold) = sm.CRF.train(*corpus(name, "train")), corpus(name, "test")
    return sm.evaluate_spans(gold, crf.tag_batch(sentences)).f1


def test_english_chunks(data):
    assert span_f1("conll2000") > 0.943


def test_danish_entities(data):
    assert span_f1("ner-danish") > 0.72  # CRFsuite has 0.703, and seeds differ by a point
