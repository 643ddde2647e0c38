#include "profile_curve.h"

#include "repaint_guard.h"

#include <core/colorpipeline.h>
#include <core/colorpipelinestage.h>
#include <core/colortransformation.h>
#include <core/renderloop.h>
#include <utils/edid.h>
#include <workspace.h>

#include <QScopedValueRollback>

#include <lcms2.h>

#include <algorithm>
#include <cmath>

using namespace KWin;

namespace Halflight
{

using Source = Hardware::ColorProfileSource;
using Tones = std::array<cmsToneCurve *, 3>;

// What KWin assumes of a panel that has no profile.
constexpr double GAMMA = 2.2;
constexpr double WHITE_NITS = 200;
constexpr double BLACK_NITS = 0.01;
constexpr auto MHC2_TAG = cmsTagSignature(0x4D484332);
constexpr int ENTRIES = 1024;
// A change of Night Light's gains by less than a fifth of a code needs no new profile.
constexpr float SAME_GAINS = 0.2f / 255;

static std::shared_ptr<ColorTransformation> transformationOf(Tones tones)
{
    std::vector<std::unique_ptr<ColorPipelineStage>> stages;
    stages.push_back(std::make_unique<ColorPipelineStage>(cmsStageAllocToneCurves(nullptr, 3, tones.data())));
    cmsFreeToneCurveTriple(tones.data());
    return std::make_shared<ColorTransformation>(std::move(stages));
}

static std::shared_ptr<ColorTransformation> usualEncoding()
{
    Tones tones;
    std::ranges::generate(tones, [] { return cmsBuildGamma(nullptr, 1 / GAMMA); });
    return transformationOf(tones);
}

static float valueAt(const std::array<float, 256> &entries, float place)
{
    const float index = std::clamp(place, 0.0f, 1.0f) * float(entries.size() - 1);
    const size_t below = std::min(size_t(index), entries.size() - 2);
    return std::lerp(entries[below], entries[below + 1], index - float(below));
}

// Night Light's gains come before the table, and the curve belongs under them. So it is scaled to each channel's white.
static std::shared_ptr<ColorTransformation> calibration(const Curve &curve, const QVector3D &gains, const ColorTransformation *users)
{
    std::array<std::array<cmsUInt16Number, ENTRIES>, 3> table;
    for (int index = 0; index < ENTRIES; index++) {
        QVector3D colour;
        for (int channel = 0; channel < 3; channel++) {
            colour[channel] = gains[channel] * valueAt(curve[channel], float(index) / (ENTRIES - 1) / gains[channel]);
        }
        if (users) {
            colour = users->transform(colour);
        }
        for (int channel = 0; channel < 3; channel++) {
            table[channel][index] = cmsUInt16Number(std::lround(std::clamp(colour[channel], 0.0f, 1.0f) * UINT16_MAX));
        }
    }
    Tones tones;
    std::ranges::transform(table, tones.begin(), [](const auto &entries) {
        return cmsBuildTabulatedToneCurve16(nullptr, ENTRIES, entries.data());
    });
    return transformationOf(tones);
}

static bool isIdentity(const Curve &curve)
{
    return std::ranges::all_of(curve, [](const auto &entries) {
        return std::ranges::all_of(entries, [&](const float &value) {
            return std::abs(255 * value - float(&value - entries.data())) < 0.01f;
        });
    });
}

// What a profile is made of. Each release takes some of these.
struct Parts
{
    Colorimetry colorimetry;
    std::optional<ColorPipeline> perceptual;
    std::optional<ColorPipeline> colorimetric;
    std::shared_ptr<ColorTransformation> encoding;
    std::shared_ptr<ColorTransformation> calibration;
    std::optional<double> blackPoint;
    std::optional<double> whiteNits;
    QMatrix4x4 matrix;
};

template<typename Profile>
static std::shared_ptr<Profile> profileOf(Parts parts, const Profile *users)
{
    auto &[colorimetry, perceptual, colorimetric, encoding, calibration, blackPoint, whiteNits, matrix] = parts;
    if constexpr (requires { users->maxFALL(); }) {
        whiteNits = users ? users->maxFALL() : whiteNits;
    } else {
        whiteNits = users ? users->maxBrightness() : whiteNits;
    }
    if constexpr (requires { users->mhc2Matrix(); }) {
        matrix = users ? users->mhc2Matrix() : matrix;
    }
    // KWin asks the file only whether it has Microsoft's tag for calibration, and closes it.
    const cmsHPROFILE file = cmsCreateProfilePlaceholder(nullptr);
    if constexpr (requires { users->hasMHC2Tag(); }) {
        if (users && users->hasMHC2Tag()) {
            cmsWriteRawTag(file, MHC2_TAG, "", 1);
        }
    }
    const auto make = [&](auto... rest) {
        return std::make_shared<Profile>(file, colorimetry, std::move(perceptual), std::move(colorimetric), encoding, rest...);
    };
    if constexpr (requires { users->maxCLL(); }) {
        return make(matrix, calibration, blackPoint, whiteNits, whiteNits);
        // cppcheck-suppress identicalConditionAfterEarlyExit ; it takes `requires` for a name
    } else if constexpr (requires { users->mhc2Matrix(); }) {
        return make(matrix, calibration, blackPoint, whiteNits);
    } else {
        return make(calibration, blackPoint, whiteNits);
    }
}

template<typename Edid>
static std::optional<Colorimetry> nativeColorimetry(const Edid &edid)
{
    if constexpr (requires { edid.nativeColorimetry(); }) {
        return edid.nativeColorimetry();
    } else {
        return edid.colorimetry();
    }
}

ProfileCurve::ProfileCurve(Hardware *hardware)
    : m_hardware(hardware)
    , m_usualEncoding(usualEncoding())
{
    connect(hardware, &Hardware::aboutToChange, this, &ProfileCurve::noteChange);
    // KWin stores the settings of all outputs right after this signal.
    connect(workspace(), &Workspace::outputsChanged, this, [this] {
        if (m_users) {
            unload();
            reloadSoon();
        }
    });
    connect(hardware, &Hardware::colorDescriptionChanged, this, [this] {
        if (m_users && !m_isApplying && (nightLightGains() - m_gains).length() > SAME_GAINS) {
            reloadSoon();
        }
    });
}

ProfileCurve::~ProfileCurve()
{
    unload();
}

bool ProfileCurve::set(const std::optional<Curve> &curve)
{
    m_curve = curve && !isIdentity(*curve) ? curve : std::nullopt;
    return m_curve ? load() : unload();
}

bool ProfileCurve::endsScanOut() const
{
    // It is known to keep scan-out from 6.7, if it may use the hardware's table.
    return KWIN_MINOR < 7 || (m_hardware && m_hardware->colorPowerTradeoff() == Hardware::ColorPowerTradeoff::PreferAccuracy);
}

bool ProfileCurve::apply(const Choice &choice)
{
    const QScopedValueRollback applying(m_isApplying, true);
    OutputConfiguration configuration;
    const auto change = configuration.changeSet(m_hardware);
    change->colorProfileSource = choice.source;
    change->iccProfile = choice.profile;
    const bool isTaken = withNoNeedlessRepaint(m_hardware, [&] {
        return succeeded(kwinApp()->outputBackend()->applyOutputChanges(configuration));
    });
    m_hardware->renderLoop()->scheduleRepaint();
    return isTaken;
}

bool ProfileCurve::load()
{
    if (!m_hardware) {
        return false;
    }
    const bool wasLoaded = m_users.has_value();
    if (!wasLoaded) {
        m_users = Choice{m_hardware->colorProfileSource(), m_hardware->iccProfile()};
    }
    const QVector3D earlierGains = std::exchange(m_gains, nightLightGains());
    if (!wasLoaded || m_gains != earlierGains) {
        Q_EMIT tinted(m_gains);
    }
    if (apply({Source::ICC, makeProfile()})) {
        return true;
    }
    if (!wasLoaded) {
        m_users.reset();
    }
    return false;
}

bool ProfileCurve::unload()
{
    // While another session has the screen, KWin takes no change.
    if (m_users && m_hardware && !apply(*m_users)) {
        return false;
    }
    m_users.reset();
    return true;
}

void ProfileCurve::noteChange(const OutputChangeSet *change)
{
    if (m_users && !m_isApplying) {
        m_users->source = change->colorProfileSource.value_or(m_users->source);
        m_users->profile = change->iccProfile.value_or(m_users->profile);
    }
}

// It comes before the next frame.
void ProfileCurve::reloadSoon()
{
    if (std::exchange(m_isReloadQueued, true)) {
        return;
    }
    QMetaObject::invokeMethod(this, [this] {
        m_isReloadQueued = false;
        if (m_curve && !load()) {
            Q_EMIT lost();
        }
    }, Qt::QueuedConnection);
}

Colorimetry ProfileCurve::panelColorimetry() const
{
    const Colorimetry &usual = described(ColorDescription::sRGB).containerColorimetry();
    if (m_users->source == Source::ICC && m_users->profile) {
        return m_users->profile->colorimetry();
    }
    return m_users->source == Source::EDID ? nativeColorimetry(m_hardware->edid()).value_or(usual) : usual;
}

// The code that white has in each channel, from 0 to 1. Night Light is the difference between two white points.
QVector3D ProfileCurve::nightLightGains() const
{
    const XYZ white = described(m_hardware->colorDescription()).containerColorimetry().white();
    const QVector3D light = panelColorimetry().fromXYZ().map(white.asVector());
    const float brightest = std::max({light.x(), light.y(), light.z()});
    const auto code = [&](float channel) { return std::pow(std::max(channel / brightest, 0.001f), float(1 / GAMMA)); };
    return {code(light.x()), code(light.y()), code(light.z())};
}

std::shared_ptr<IccProfile> ProfileCurve::makeProfile() const
{
    const IccProfile *users = m_users->source == Source::ICC ? m_users->profile.get() : nullptr;
    const auto copyOfTag = [&](RenderingIntent intent) -> std::optional<ColorPipeline> {
        const ColorPipeline *tag = users ? users->BToATag(intent) : nullptr;
        return tag ? std::optional(*tag) : std::nullopt;
    };
    return profileOf<IccProfile>({
        .colorimetry = panelColorimetry(),
        .perceptual = copyOfTag(RenderingIntent::Perceptual),
        .colorimetric = copyOfTag(RenderingIntent::RelativeColorimetric),
        .encoding = users ? users->inverseTransferFunction() : m_usualEncoding,
        .calibration = calibration(*m_curve, m_gains, users ? users->vcgt().get() : nullptr),
        .blackPoint = users ? users->relativeBlackPoint() : BLACK_NITS / WHITE_NITS,
        .whiteNits = WHITE_NITS,
        .matrix = {},
    }, users);
}

}
