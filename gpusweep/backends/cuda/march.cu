// The time loop: one thread marches one design. numpy_backend.py explains the scheme, and the
// functions up to `observe` mirror pointwise.py.
//
// cuda_source.py puts these in front: `real`, the row numbers of job.py and plan.py, BLOCK, LINEAR and
// CELLS. With CELLS above 0, a design of up to that many cells lives in registers; cells past its own
// are inert. With CELLS 0 it lives in `work`, and may be of any size.
// Every literal is cast to `real`, since one double would make a whole expression slow.

#define INLINE __device__ __forceinline__
#if CELLS
#define EACH_CELL(i) _Pragma("unroll") for (int i = 0; i < CELLS; ++i)
#else
#define EACH_CELL(i) for (int i = 0; i < cells; ++i)
#endif

#define ZERO real(0)
#define ONE real(1)
#define HALF real(0.5)
#define TINY real(1e-20)
#define KELVIN real(ZERO_C_IN_K)

INLINE real never() { return __int_as_float(0x7f800000); }
INLINE real lesser(real a, real b) { return a < b ? a : b; }
INLINE real greater(real a, real b) { return a > b ? a : b; }
INLINE real clip(real x, real low, real high) { return lesser(greater(x, low), high); }

// One design's column of an array that has a column for each design.
template <class Number>
struct Column {
    Number* first;
    long long stride;
    INLINE Number& operator[](long long row) const { return first[row * stride]; }
    INLINE Column from(long long row) const { return {first + row * stride, stride}; }
};
using Input = Column<const real>;
using Output = Column<real>;

// One number a cell. `at` takes an index that is only known at run time.
struct Cells {
#if CELLS
    real own[CELLS];
    INLINE explicit Cells(Output) {}
    INLINE real& operator[](int i) { return own[i]; }
    // Indexing directly would move the array from registers to local memory.
    INLINE real at(int index) {
        real value = ZERO;
        EACH_CELL(i) value = i == index ? own[i] : value;
        return value;
    }
    INLINE real after(int i, int, real beyond) { return i + 1 < CELLS ? own[(i + 1) % CELLS] : beyond; }
#else
    Output own;
    INLINE explicit Cells(Output home) : own(home) {}
    INLINE real& operator[](int i) { return own[i]; }
    INLINE real at(int index) { return own[index]; }
    INLINE real after(int i, int cells, real beyond) { return i + 1 < cells ? own[i + 1] : beyond; }
#endif
};

INLINE real legendre_weight(int stage) {
    real j = stage;
    return stage < 2 ? ONE / 3 : (j * j + j - 2) / (2 * j * (j + 1));
}

INLINE int stage_count(real rate, real length, int planned) {
    real needed = sqrt(real(2.25) + 2 * real(STABILITY_MARGIN) * rate * length) - HALF;
    int own = needed < real(MOST_STAGES) ? int(ceil(needed)) : 2;
    int least = planned < FEW_STAGES ? planned : FEW_STAGES;
    return own > least ? own : least;
}

// The heat that enters through a face. `face` is its temperature, and comes in as a guess.
INLINE real face_inflow(Input rows, real initial, real ambient, real flux, real cell, real conductance, real& face) {
    real film = rows[FILM], natural = rows[NATURAL], radiation = rows[RADIATION], kelvin = initial + KELVIN;
    ambient += rows[AMBIENT];
    real offered = flux + rows[FLUX] + film * (ambient - cell);
    real resistance = ONE / conductance, far = ambient + kelvin, inflow = offered;
    if (!(natural + radiation > ZERO)) return offered / (ONE + film * resistance);
    for (int iteration = 0; iteration < MOST_FACE_STEPS; ++iteration) {
        real gap = ambient - face, near = greater(face + kelvin, ZERO);
        real convection = natural * sqrt(sqrt(fabs(gap)));
        real gain = (convection + radiation * (far + near) * (far * far + near * near)) * gap;
        real slope = real(1.25) * convection + 4 * radiation * near * near * near;
        inflow = (offered + gain + slope * (face - cell)) / (ONE + (film + slope) * resistance);
        real previous = face;
        face = cell + resistance * inflow;
        if (!(fabs(face - previous) > real(FACE_STEP_K))) break;
    }
    return inflow;
}

// The molten share at which T + latent*share = enthalpy.
INLINE real molten_share(real enthalpy, real latent, real initial, const real* curve, const real* molten) {
    int pieces = int(curve[CURVE_PIECES]), piece = 0;
    real spacing = curve[CURVE_SPACING], excess = enthalpy - (curve[CURVE_START] - initial);
    if (!(excess > ZERO && excess < latent + pieces * spacing)) return excess > ZERO ? ONE : ZERO;
    const real* table = molten + int(curve[CURVE_OFFSET]);
    real below = ZERO, above = ONE;
#pragma unroll 1
    for (int stride = pieces / 2; stride >= 1; stride /= 2) {
        real share = table[piece + stride];
        if ((piece + stride) * spacing + latent * share <= excess) {
            piece += stride;
            below = share;
        } else {
            above = share;
        }
    }
    real within = (excess - piece * spacing - latent * below) / (spacing + latent * (above - below));
    return below + (above - below) * clip(within, ZERO, ONE);
}

// For how much of 0 <= x <= 1 a*x^2 + b*x + c is positive, and where it first is.
INLINE void spell(real c, real b, real a, real& share, real& entry) {
    a = fabs(a) < TINY ? -TINY : a;
    real discriminant = b * b - 4 * a * c, root = sqrt(greater(discriminant, ZERO));
    real q = -HALF * (b + (b < ZERO ? -root : root));
    q = fabs(q) < real(1e-30) ? real(1e-30) : q;
    real one = clip(q / a, ZERO, ONE), other = clip(c / q, ZERO, ONE);
    real between = discriminant > ZERO ? fabs(one - other) : ZERO;
    share = a < ZERO ? between : ONE - between;
    entry = c > ZERO ? ZERO : a < ZERO ? lesser(one, other) : greater(one, other);
    entry = share > ZERO ? entry : never();
}

INLINE real mean_burn_rate(real opening_c, real slope, real bend, const real* band) {
    real low = band[BURN_FROM], high = band[BURN_TO], total = ZERO, start = opening_c;
#pragma unroll 1
    for (int piece = 1; piece <= BURN_PIECES; ++piece) {
        real x = real(piece) / BURN_PIECES, end = opening_c + x * (slope + x * bend);
        real a = clip(start, low, high), b = clip(end, low, high);
        real share = fabs(end - start) < real(1e-9) ? real(start > low && start <= high) : (b - a) / (end - start);
        real middle = HALF * (a + b) + KELVIN, half = real(GAUSS_POINT) * (b - a);
        total += share * (exp(band[BURN_LOG_FREQUENCY] - band[BURN_ACTIVATION] / (middle - half)) +
                          exp(band[BURN_LOG_FREQUENCY] - band[BURN_ACTIVATION] / (middle + half)));
        start = end;
    }
    return total * HALF / BURN_PIECES;
}

struct Watch {
    real band, initial, levels[2];
    bool sides[2];
    const real* burn;
    int burn_bands;
};

// Fold one step of the skin's history into the readings.
INLINE void observe(real (&readings)[READING_ROWS], const Watch& watch, real time, real length, real opening,
                    real closing, real bend) {
    if (!(length > ZERO)) opening = closing = readings[FINAL];
    real slope = closing - opening - bend, top = greater(opening, closing), bottom = lesser(opening, closing);
    if (slope * (slope + 2 * bend) < ZERO) {
        real vertex = opening - slope * slope / (4 * bend);
        top = greater(top, vertex);
        bottom = lesser(bottom, vertex);
    }
    readings[PEAK] = greater(readings[PEAK], top);
    readings[LOWEST] = lesser(readings[LOWEST], bottom);
    readings[FINAL] = closing;

#pragma unroll
    for (int side = 0; side < 2; ++side) {
        if (!watch.sides[side]) continue;
        real sign = side ? -ONE : ONE, level = watch.levels[side], excess = sign * (opening - level);
        bool near = top + watch.band >= level && bottom - watch.band <= level;
        real share = excess > ZERO ? ONE : ZERO, entry = excess > ZERO ? ZERO : never();
#pragma unroll
        for (int shift = 0; shift < 3; ++shift) {
            if (near) spell(excess + sign * watch.band * (shift - 1), sign * slope, sign * bend, share, entry);
            int total = (side ? TIME_BELOW : TIME_ABOVE) + shift, first = (side ? FIRST_BELOW : FIRST_ABOVE) + shift;
            readings[total] += length * share;
            readings[first] = lesser(readings[first], time + greater(length, TINY) * entry);
        }
    }

    // A burn rate overflows float32, so such a job is never given one.
    for (int model = 0; sizeof(real) == 8 && model < watch.burn_bands; ++model) {
        const real* band = watch.burn + 4 * model;
        if (!(top + watch.initial + watch.band > band[BURN_FROM])) continue;
#pragma unroll
        for (int shift = 0; shift < 3; ++shift) {
            real opening_c = opening + watch.initial + watch.band * (shift - 1);
            readings[BURN + shift] += length * mean_burn_rate(opening_c, slope, bend, band);
        }
    }
}

// What both kinds of stack hold. `home` is where each array rests between launches.
struct Common {
    int cells;
    Input constants, conductance, inverse_capacity, extra;
    Output home;
    Cells state, rate, change, older;
    // Just outside the first and the last cell: see the two stacks in numpy_backend.py.
    real outside[2];

    INLINE Common(int cells, Input constants, Input conductance, Input inverse_capacity, Input extra, Output home)
        : cells(cells), constants(constants), conductance(conductance), inverse_capacity(inverse_capacity),
          extra(extra), home(home), state(array(0)), rate(array(2)), change(array(3)), older(array(4)) {}

    // Arrays 0 and 1 outlast a launch. Only a mesh that is not in registers has the others.
    INLINE Output array(int number) const { return home.from(CARRIED_ROWS + (long long)number * cells); }
    INLINE Input face(int side) const { return constants.from(FACES + FACE_ROWS * side); }
};

#if LINEAR

struct Stack : Common {
    // Needed once a step, and one array too many for the registers.
    Output earlier;
    Cells outward, inward;
    real earlier_outside[2], inverse_film[2], lag, shift;

    INLINE Stack(Common common, const real*, const real*)
        : Common(common), earlier(array(1)), outward(array(5)), inward(array(6)) {}

    INLINE void load(bool fresh) {
        EACH_CELL(i) {
            bool own = i < cells;
            state[i] = own && !fresh ? array(0)[i] : ZERO;
            if (own && fresh) earlier[i] = ZERO;
            outward[i] = own ? conductance[i] * inverse_capacity[i] : ZERO;
            inward[i] = own ? conductance[i + 1] * inverse_capacity[i] : ZERO;
        }
#pragma unroll
        for (int side = 0; side < 2; ++side) {
            earlier_outside[side] = fresh ? ZERO : home[side];
            inverse_film[side] = ONE / face(side)[FILM];
        }
        lag = fresh ? ZERO : home[2];
        shift = fresh ? ZERO : home[3];
    }

    INLINE void save() {
        EACH_CELL(i) if (i < cells) array(0)[i] = state[i];
        home[0] = earlier_outside[0], home[1] = earlier_outside[1], home[2] = lag, home[3] = shift;
    }

    INLINE void refresh(const real* step, real elapsed) {
#pragma unroll
        for (int side = 0; side < 2; ++side) {
            const real *value = step + VALUE + 2 * side, *slope = step + SLOPE + 2 * side;
            real flux = face(side)[FLUX] + value[1] + slope[1] * elapsed;
            outside[side] = face(side)[AMBIENT] + value[0] + slope[0] * elapsed + flux * inverse_film[side];
        }
    }

    INLINE real node(int index) { return index < 0 ? outside[0] : index == cells ? outside[1] : state.at(index); }

    INLINE real probe(int cell, int edge, real resistance) {
        real outer = node(edge - 1), inner = node(edge);
        return (cell == edge ? inner : outer) - resistance * conductance[edge] * (outer - inner);
    }

    INLINE void stage(int number, real euler, const real (&ramps)[2], Cells& newest, Cells& target) {
        real j = number, mu = (2 * j + 1) / (j + 1), nu = ONE - mu, push = mu * euler;
        real elapsed = euler * (HALF * j * (j + 1)), here = newest[0], behind = here - elapsed * ramps[0];
        EACH_CELL(i) {
            real following = newest.after(i, cells, elapsed * ramps[1]), ahead = following - here;
            target[i] = push * (inward[i] * ahead + (rate[i] - outward[i] * behind)) + (mu * here + nu * target[i]);
            here = following, behind = ahead;
        }
    }

    INLINE void advance(const real* step, real length, int stages, real ratio, int skin_edge) {
        real s = stages, euler = length * 4 / (s * s + s - 2);
        real per_second = ONE / step[PAYBACK], paid = step[LENGTH] * per_second;
        real ramps[2] = {step[SLOPE] + step[SLOPE + 1] * inverse_film[0],
                         step[SLOPE + 2] + step[SLOPE + 3] * inverse_film[1]};
        real before[2] = {node(skin_edge - 1), node(skin_edge)};
        real owed[2] = {outside[0] - earlier_outside[0], outside[1] - earlier_outside[1]};
        Input outer_part = extra, inner_part = extra.from(cells + 2);

        real here = state[0], moved = here - earlier[0], behind = here - outside[0];
        real entering = inner_part[0] * moved - outer_part[0] * owed[0];
        EACH_CELL(i) {
            // The inert cells change as the inner surroundings do, so a stage needs no branch.
            real first = ramps[1];
            if (i < cells) {
                bool last = i == cells - 1;
                real following = last ? outside[1] : state.after(i, cells, ZERO), ahead = following - here;
                real moved_next = last ? owed[1] : following - earlier[i + 1];
                real leaving = inner_part[i + 1] * moved_next - outer_part[i + 1] * moved;
                first = inward[i] * ahead - outward[i] * behind;
                first += (entering - leaving) * inverse_capacity[i] * per_second;
                earlier[i] += paid * moved;
                here = following, behind = ahead, moved = moved_next, entering = leaving;
            }
            rate[i] = first, change[i] = euler * first, older[i] = ZERO;
        }
        earlier_outside[0] += paid * owed[0], earlier_outside[1] += paid * owed[1];

        // Registers cannot be swapped by pointer, so two stages make one turn.
#pragma unroll 1
        for (int j = 1; j < stages; j += 2) {
            stage(j, euler, ramps, change, older);
            if (j + 1 < stages) stage(j + 1, euler, ramps, older, change);
        }
        real weight = legendre_weight(stages);
        EACH_CELL(i) state[i] += weight * (stages % 2 ? change[i] : older[i]);
        refresh(step, length);

        real weights[2] = {outer_part[cells + 1], inner_part[cells + 1]};
        real memory = fabs(weights[0]) + fabs(weights[1]) + TINY;
        real pull = weights[0] * (node(skin_edge - 1) - before[0]) + weights[1] * (node(skin_edge) - before[1]);
        real middle = (pull + memory * lag) / (length + memory);
        shift = middle + (middle - lag) * ratio / (ONE + ratio);
        lag = middle;
    }
};

#else

struct Stack : Common {
    const real *curves, *molten;
    Cells temperature;
    real inflow[2], shift;

    INLINE Stack(Common common, const real* curves, const real* molten)
        : Common(common), curves(curves), molten(molten), temperature(array(1)), shift(ZERO) {}

    INLINE bool melts(int i) const { return i < cells && curves[4 * i + CURVE_PIECES] > ZERO; }

    INLINE void load(bool fresh) {
        EACH_CELL(i) {
            state[i] = i < cells && !fresh ? array(0)[i] : ZERO;
            if (fresh && melts(i)) {
                state[i] = extra[i] * molten_share(ZERO, ZERO, constants[INITIAL], curves + 4 * i, molten);
            }
        }
        outside[0] = fresh ? ZERO : home[0], outside[1] = fresh ? ZERO : home[1];
    }

    INLINE void save() {
        EACH_CELL(i) if (i < cells) array(0)[i] = state[i];
        home[0] = outside[0], home[1] = outside[1];
    }

    // Turn the enthalpies in `temperature` into temperatures, and solve for the faces.
    INLINE void settle(const real* step, real elapsed) {
        real initial = constants[INITIAL];
        EACH_CELL(i) if (melts(i)) {
            temperature[i] -= extra[i] * molten_share(temperature[i], extra[i], initial, curves + 4 * i, molten);
        }
#pragma unroll
        for (int side = 0; side < 2; ++side) {
            const real *value = step + VALUE + 2 * side, *slope = step + SLOPE + 2 * side;
            real cell = side ? temperature.at(cells - 1) : temperature[0];
            inflow[side] = face_inflow(face(side), initial, value[0] + slope[0] * elapsed,
                                       value[1] + slope[1] * elapsed, cell, conductance[side * cells], outside[side]);
        }
    }

    INLINE void refresh(const real* step, real elapsed) {
        EACH_CELL(i) temperature[i] = state[i];
        settle(step, elapsed);
    }

    INLINE real probe(int cell, int edge, real resistance) {
        real flux = edge == 0 ? inflow[0] : -inflow[1];
        if (edge > 0 && edge < cells) flux = conductance[edge] * (temperature.at(edge - 1) - temperature.at(edge));
        return temperature.at(cell) - resistance * flux;
    }

    INLINE void advance(const real* step, real length, int stages, real, int) {
        real s = stages, euler = length * 4 / (s * s + s - 2), b = ONE;
#pragma unroll 1
        for (int number = 0; number < stages; ++number) {
            real j = number, mu = (2 * j + 1) / (j + 1), inverse_b = ONE / b, entering = inflow[0];
            b = legendre_weight(number + 1);
            EACH_CELL(i) if (i < cells) {
                real drop = temperature[i] - temperature.after(i, cells, ZERO);
                real leaving = i == cells - 1 ? -inflow[1] : conductance[i + 1] * drop;
                real now = (entering - leaving) * inverse_capacity[i];
                if (number == 0) rate[i] = now, change[i] = older[i] = ZERO;
                real next = mu * (change[i] + euler * (rate[i] + (now - rate[i]) * inverse_b)) + (ONE - mu) * older[i];
                older[i] = change[i], change[i] = next, entering = leaving;
                temperature[i] = state[i] + b * next;
                if (number == stages - 1) state[i] = temperature[i];
            }
            settle(step, euler * (HALF * b * (j + 1) * (j + 2)));
        }
    }
};

#endif

// Marches designs [first_design, end_design) through steps [first_step, end_step).
// `extra` is the correction of a linear job and the latent heat of any other.
extern "C" __global__ void __launch_bounds__(BLOCK, 1)
march(const real* __restrict__ constants, const real* __restrict__ conductance,
      const real* __restrict__ inverse_capacity, const real* __restrict__ extra,
      const real* __restrict__ probe_resistance, const real* __restrict__ steps, const int* __restrict__ stages,
      const int* __restrict__ probes, const real* __restrict__ curves, const real* __restrict__ molten,
      const real* __restrict__ burn, real* work, real* readings, real* history, real band, int count, int cells,
      int recorded_probes, int burn_bands, int watch_above, int watch_below, int first_design, int end_design,
      int first_step, int end_step) {
    int design = first_design + blockIdx.x * blockDim.x + threadIdx.x;
    if (design >= end_design) return;
    auto input = [=](const real* array) { return Input{array + design, count}; };
    Input own = input(constants), to_probe = input(probe_resistance);
    Output home{work + design, count}, results{readings + design, count};
    bool fresh = first_step == 0;

    Stack stack(Common(cells, own, input(conductance), input(inverse_capacity), input(extra), home), curves, molten);
    stack.load(fresh);
    Watch watch{band, own[INITIAL], {own[ABOVE], own[BELOW]}, {watch_above != 0, watch_below != 0}, burn, burn_bands};
    real seen[READING_ROWS];
#pragma unroll
    for (int row = 0; row < READING_ROWS; ++row) {
        bool crossing = (row >= FIRST_ABOVE && row < FIRST_ABOVE + 3) || (row >= FIRST_BELOW && row < FIRST_BELOW + 3);
        seen[row] = !fresh ? results[row] : crossing ? never() : ZERO;
    }
    real closing = ZERO, rise = fresh ? ZERO : home[4];

    auto probe = [&](int index) { return stack.probe(probes[2 * index], probes[2 * index + 1], to_probe[index]); };
    auto record = [&](long long moment) {
        // Only the variant that keeps its cells in memory is asked to record.
        for (int index = 0; !CELLS && index < recorded_probes; ++index) {
            history[(moment * recorded_probes + index) * count + design] = probe(index);
        }
    };

#pragma unroll 1
    for (int k = first_step; k < end_step; ++k) {
        const real* step = steps + (long long)k * STEP_COLUMNS;
        bool restart = step[RESTART] != ZERO;
        real length = clip(own[DURATION] - step[START], ZERO, step[LENGTH]);
        real ratio = restart ? ZERO : length / step[LENGTH - STEP_COLUMNS];
        if (restart || k == first_step) {
            stack.refresh(step, ZERO);
            closing = probe(0) + stack.shift;
        }
        real opening = closing;
        record(2LL * k);
        if (stages[k]) {
            int needed = stage_count(own[RATE], step[LENGTH], stages[k]);
            stack.advance(step, length, needed, ratio, probes[1]);
            closing = probe(0) + stack.shift;
            seen[STAGES] += needed;
        }
        record(2LL * k + 1);
        real bend = (closing - opening - ratio * rise) * ratio / (ONE + ratio);
        rise = closing - opening;
        observe(seen, watch, step[START], length, opening, closing, bend);
    }

    stack.save();
    home[4] = rise;
#pragma unroll
    for (int row = 0; row < READING_ROWS; ++row) results[row] = seen[row];
}
