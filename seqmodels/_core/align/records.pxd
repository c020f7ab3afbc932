from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t


cdef extern from "simd/records.h" nogil:
    enum:
        NULL_SLOT
        UNKNOWN_SLOT
        FIRST_WORD

    ctypedef struct Record:
        uint32_t first_token, shape
        uint16_t m, l, is_wide

    int64_t slot_at(const Record *record, int64_t i)
    void set_slot(Record *record, int64_t i, uint32_t slot)
    void foresee_record(const Record *record, const Record *like)
    double sum_over(const double *column, const Record *record)
    void add_to_each(double *column, const Record *record, double share)
    void add_and_mark(
        double *column, const Record *record, double share, uint8_t *marks, uint8_t *blocks, int
    )
    uint64_t take_marks(uint8_t *marks)
    double weigh(const double *column, const Record *record, const double *weights, double *shares)
    void add_weights(double *column, const Record *record, const double *weights, double scale)
    int64_t ranked(double share, int64_t tie)
    int64_t best_ranked(const double *shares, const int64_t *ties, int64_t n)
    int64_t counted(double amount)
    void add_counts(int64_t *counts, const double *shares, double scale, int64_t n)
