/* An encoder for every size of the family "${name}", written by polarlab.
 * The functions follow the tables. The steps are those of specification.md. */
#include "polar_family.h"

#include <string.h>

#define LEAST_PAYLOAD ${least_payload}
#define REGISTER ${register}u /* The feedback polynomial. Bit k stands for x^k. */
#define SHORTEST_MOTHER 32
#define INFINITE (2 * POLAR_LONGEST_WORD) /* The weight of a shortened position: more than any word has. */

enum { BUFFER_5G, BUFFER_NATURAL, BUFFER_REVERSED };

/* The indices of each mother code, least reliable first. */
${orders}
typedef struct {
    const uint16_t *order;
    uint8_t puncturing, shortening, repetition; /* Buffers. */
    uint8_t puncture_up_to;                     /* A rate, in sixteenths. */
    uint8_t lightest_low_rate, lightest_high_rate;
} Mother;

static const Mother mothers[] = {
${mothers}};

typedef struct {
    int32_t payload, redundancy;
    uint32_t polynomial;
    double min_confidence;
} Detection;

/* By rising payload, and then by rising redundancy. A family that detects no errors has one row of no checks. */
static const Detection detection[] = {
${detection}};

static const uint8_t subblocks[32] = {
    0, 1, 2, 4, 3, 5, 6, 7, 8, 16, 9, 17, 10, 18, 11, 19, 12, 20, 13, 21, 14, 22, 15, 23, 24, 25, 26, 28, 27, 29, 30, 31,
};

static int32_t power_of_two_from(int32_t value)
{
    int32_t power = 1;
    while (power < value) {
        power *= 2;
    }
    return power;
}

static int32_t degree(uint32_t polynomial)
{
    int32_t result = 0;
    while (polynomial >>= 1) {
        result++;
    }
    return result;
}

static uint8_t parity(uint32_t bits)
{
    uint8_t sum = 0;
    for (; bits; bits >>= 1) {
        sum ^= bits & 1;
    }
    return sum;
}

/* Step 1. NULL if no row serves the size. */
static const Detection *detection_row(int32_t length, int32_t dimension)
{
    const Detection *found = NULL;
    for (size_t i = 0; i < sizeof detection / sizeof detection[0] && detection[i].payload <= dimension; i++) {
        if (found && found->payload != detection[i].payload) {
            found = NULL;
        }
        if (detection[i].redundancy <= length - dimension) {
            found = &detection[i];
        }
    }
    return found;
}

/* Step 2. 0 if the size needs a longer mother code than the family has. */
static int32_t mother_length(int32_t length, int32_t dimension, int32_t info_bits)
{
    int32_t with_5gs_crc = dimension + (dimension < 20 ? 6 : 11);
    int32_t width = info_bits > with_5gs_crc ? info_bits : with_5gs_crc;
    int32_t wanted = power_of_two_from(length);
    if (16 * length <= 9 * wanted && 16 * width < 9 * length) {
        wanted /= 2;
    }
    if (wanted > power_of_two_from(8 * width)) {
        wanted = power_of_two_from(8 * width);
    }
    if (wanted <= POLAR_LONGEST_MOTHER) {
        return wanted < SHORTEST_MOTHER ? SHORTEST_MOTHER : wanted;
    }
    int repeats_a_high_rate = 16 * length > 17 * POLAR_LONGEST_MOTHER && 8 * info_bits > 3 * POLAR_LONGEST_MOTHER;
    return repeats_a_high_rate ? 0 : POLAR_LONGEST_MOTHER;
}

static void fill_buffer(uint8_t kind, polar_code *code)
{
    int32_t size = code->mother_length;
    int32_t block = size / 32;
    for (int32_t place = 0; place < size; place++) {
        int32_t position = place;
        if (kind == BUFFER_5G) {
            position = subblocks[place / block] * block + place % block;
        } else if (kind == BUFFER_REVERSED) {
            position = 0;
            for (int32_t bit = 1; bit < size; bit *= 2) {
                position = 2 * position + ((place & bit) != 0);
            }
        }
        code->buffer[place] = (uint16_t)position;
    }
}

/* Step 3. Marks the shortened bits and the barred ones. */
static void match_rate(const Mother *mother, int is_high_rate, polar_code *code, uint8_t *barred)
{
    int32_t length = code->length;
    int32_t size = code->mother_length;
    code->first_sent = 0;
    if (length >= size) {
        fill_buffer(mother->repetition, code);
        return;
    }
    if (is_high_rate) {
        fill_buffer(mother->shortening, code);
        for (int32_t place = length; place < size; place++) {
            code->role[code->buffer[place]] = POLAR_SHORTENED;
            barred[code->buffer[place]] = 1;
        }
        return;
    }
    fill_buffer(mother->puncturing, code);
    code->first_sent = size - length;
    for (int32_t place = 0; place < code->first_sent; place++) {
        barred[code->buffer[place]] = 1;
    }
    if (mother->puncturing == BUFFER_5G) {
        int32_t weakened = 4 * length >= 3 * size ? 3 * size / 4 - length / 2 : 9 * size / 16 - length / 4;
        memset(barred, 1, (size_t)weakened);
    }
}

static int32_t sent_position(const polar_code *code, int32_t number)
{
    return code->buffer[(code->first_sent + number) % code->mother_length];
}

/* Step 4. */
static void weigh_rows(const polar_code *code, int32_t *weights)
{
    for (int32_t i = 0; i < code->mother_length; i++) {
        weights[i] = code->role[i] == POLAR_SHORTENED ? INFINITE : 0;
    }
    for (int32_t number = 0; number < code->length; number++) {
        weights[sent_position(code, number)]++;
    }
    for (int32_t half = code->mother_length / 2; half > 0; half /= 2) {
        for (int32_t i = 0; i < code->mother_length; i++) {
            if (!(i & half)) {
                int32_t left = weights[i];
                int32_t right = weights[i + half];
                weights[i] = left < right ? left : right;
                weights[i + half] = left + right;
            }
        }
    }
}

/* Step 5. Returns 0 if too few bits are usable. */
static int choose_information(const Mother *mother, int32_t info_bits, polar_code *code)
{
    uint8_t barred[POLAR_LONGEST_MOTHER] = {0};
    int32_t weights[POLAR_LONGEST_MOTHER];
    int is_high_rate = 16 * info_bits > mother->puncture_up_to * code->length;
    int32_t rows = is_high_rate ? mother->lightest_high_rate : mother->lightest_low_rate;
    int32_t wanted = info_bits + (rows > code->check_bits ? rows - code->check_bits : 0);
    int32_t taken = 0;
    match_rate(mother, is_high_rate, code, barred);
    weigh_rows(code, weights);
    for (int32_t place = code->mother_length - 1; place >= 0 && taken < wanted; place--) {
        if (!barred[mother->order[place]]) {
            code->role[mother->order[place]] = POLAR_INFORMATION;
            taken++;
        }
    }
    for (; taken > info_bits; taken--) {
        int32_t lightest = -1;
        for (int32_t i = 0; i < code->mother_length; i++) {
            if (code->role[i] == POLAR_INFORMATION && (lightest < 0 || weights[i] <= weights[lightest])) {
                lightest = i;
            }
        }
        code->role[lightest] = POLAR_FROZEN;
    }
    return taken == info_bits;
}

int polar_family_code(int32_t length, int32_t dimension, polar_code *code)
{
    if (dimension < LEAST_PAYLOAD || dimension > length || length > POLAR_LONGEST_WORD) {
        return 0;
    }
    const Detection *row = detection_row(length, dimension);
    if (row == NULL) {
        return 0;
    }
    code->length = length;
    code->dimension = dimension;
    code->check_polynomial = row->polynomial;
    code->check_bits = degree(row->polynomial);
    code->min_confidence = row->min_confidence;
    int32_t info_bits = dimension + code->check_bits;
    code->mother_length = mother_length(length, dimension, info_bits);
    if (code->mother_length == 0) {
        return 0;
    }
    memset(code->role, POLAR_FROZEN, sizeof code->role);
    return choose_information(&mothers[degree((uint32_t)code->mother_length / SHORTEST_MOTHER)], info_bits, code);
}

/* The check bits of step 6, as a number whose highest bit comes first. */
static uint32_t remainder_of(const polar_code *code, const uint8_t *message)
{
    uint32_t remainder = 0;
    for (int32_t i = 0; i < code->dimension + code->check_bits; i++) {
        remainder = remainder << 1 | (i < code->dimension ? message[i] : 0);
        if (remainder >> code->check_bits) {
            remainder ^= code->check_polynomial;
        }
    }
    return remainder;
}

/* Step 6. */
static void precode(const polar_code *code, const uint8_t *message, uint8_t *u)
{
    uint32_t checks = remainder_of(code, message);
    uint32_t state = 0; /* The latest output is the lowest bit. */
    int32_t next = 0;
    for (int32_t i = 0; i < code->mother_length; i++) {
        uint8_t feedback = parity(state & (REGISTER >> 1));
        uint8_t input = 0;
        u[i] = code->role[i] == POLAR_FROZEN ? feedback : 0;
        if (code->role[i] == POLAR_INFORMATION) {
            int32_t bits_left = code->dimension + code->check_bits - 1 - next;
            input = next < code->dimension ? message[next] : (checks >> bits_left) & 1;
            u[i] = input;
            next++;
        }
        state = state << 1 | (feedback ^ input);
    }
}

/* Step 7: multiply by the Kronecker power of [1 0; 1 1], in place and with no bit reversal. */
static void transform(uint8_t *bits, int32_t size)
{
    for (int32_t half = 1; half < size; half *= 2) {
        for (int32_t i = 0; i < size; i++) {
            if (!(i & half)) {
                bits[i] ^= bits[i + half];
            }
        }
    }
}

void polar_family_encode(const polar_code *code, const uint8_t *message, uint8_t *word)
{
    uint8_t bits[POLAR_LONGEST_MOTHER];
    precode(code, message, bits);
    transform(bits, code->mother_length);

    /* Step 8: read the triangle by columns. */
    int32_t side = 0;
    while (side * (side + 1) / 2 < code->length) {
        side++;
    }
    for (int32_t column = 0; column < side; column++) {
        int32_t number = column;
        for (int32_t row = 0; row < side - column && number < code->length; row++) {
            *word++ = bits[sent_position(code, number)];
            number += side - row;
        }
    }
}
