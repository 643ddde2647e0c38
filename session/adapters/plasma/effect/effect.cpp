#include "effect.h"

#include "windows.h"

#include <core/renderloop.h>
#include <effect/effecthandler.h>
#include <effect/effectwindow.h>
#include <scene/scene.h>
#include <workspace.h>

#include <QDBusConnection>
#include <QDBusMessage>
#include <QJsonArray>

using namespace std::chrono_literals;
using KWin::effects;

namespace Halflight
{

constexpr double FULL = 65535;
// Windows are looked at this long after a sign that they have changed. A new one has its buffer by then.
constexpr auto WINDOWS_WAIT = 200ms;

static Curve curveOf(const QJsonArray &channels)
{
    Curve curve{};
    for (size_t channel = 0; channel < curve.size(); channel++) {
        const QJsonArray entries = channels.at(qsizetype(channel)).toArray();
        for (size_t code = 0; code < curve[channel].size(); code++) {
            curve[channel][code] = float(entries.at(qsizetype(code)).toDouble() / FULL);
        }
    }
    return curve;
}

static QJsonArray rampsOf(const QVector3D &gains)
{
    const auto ramp = [](float gain) { return QJsonArray{0, qRound(FULL * gain)}; };
    return {ramp(gains.x()), ramp(gains.y()), ramp(gains.z())};
}

static void writeBrightness(const QJsonObject &backlight)
{
    auto call = QDBusMessage::createMethodCall("org.freedesktop.login1", "/org/freedesktop/login1/session/auto", "org.freedesktop.login1.Session", "SetBrightness");
    call << "backlight" << backlight["device"].toString() << uint(backlight["step"].toInteger());
    QDBusConnection::systemBus().send(call);
}

template<typename Output>
static double presentBrightness(const Output *hardware)
{
    const double brightness = hardware->currentBrightness().value_or(0);
    if constexpr (requires { hardware->currentDimming(); }) {
        return brightness * hardware->currentDimming();
    } else {
        return brightness;
    }
}

template<typename Output>
static bool isSetBySensor(const Output *hardware)
{
    if constexpr (requires { hardware->lastBrightnessAdjustmentReason(); }) {
        return hardware->lastBrightnessAdjustmentReason() == Output::BrightnessReason::AutomaticBrightness;
    } else {
        return false;
    }
}

static Screen *screenOf(Hardware *hardware)
{
#if KWIN_MINOR >= 6
    return KWin::workspace()->findOutput(hardware);
#else
    return hardware;
#endif
}

Effect::Effect()
    : m_link("KWin " KWIN_PLUGIN_VERSION_STRING)
{
    m_windowsTimer.setSingleShot(true);
    connect(&m_windowsTimer, &QTimer::timeout, this, &Effect::reportWindows);
    connect(&m_link, &Link::engaged, this, &Effect::engage);
    connect(&m_link, &Link::lost, this, &Effect::disengage);
    connect(&m_link, &Link::ordered, this, &Effect::obey);
}

Effect::~Effect()
{
    disengage();
}

bool Effect::isActive() const
{
    return m_sampler || m_commit;
}

bool Effect::blocksDirectScanout() const
{
    return m_sampler && m_sampler->needsPaintedFrame();
}

// Ahead of all other effects, so that it sees what they draw.
int Effect::requestedEffectChainPosition() const
{
    return -1;
}

void Effect::engage()
{
    using Handler = KWin::EffectsHandler;
    m_session = std::make_unique<QObject>();
    QObject *owner = m_session.get();
    connect(KWin::workspace(), &KWin::Workspace::outputsChanged, owner, [this] { findPanel(); }, Qt::QueuedConnection);
    const auto watch = [this, owner](KWin::EffectWindow *window) {
        connect(window, &KWin::EffectWindow::windowFrameGeometryChanged, owner, [this] { reportWindowsSoon(); });
        connect(window, &KWin::EffectWindow::windowFullScreenChanged, owner, [this] { reportWindowsSoon(); });
        connect(window, &KWin::EffectWindow::minimizedChanged, owner, [this] { reportWindowsSoon(); });
    };
    std::ranges::for_each(effects->stackingOrder(), watch);
    connect(effects, &Handler::windowAdded, owner, watch);
    connect(effects, &Handler::stackingOrderChanged, owner, [this] { reportWindowsSoon(); });
    connect(effects, &Handler::windowActivated, owner, [this] { reportWindowsSoon(); });
    connect(effects, &Handler::windowClosed, owner, [this] { reportWindowsSoon(); });
    connect(effects, &Handler::desktopChanged, owner, [this] { reportWindowsSoon(); });
    findPanel();
}

void Effect::disengage()
{
    if (m_backlight["is_dimmed"].toBool()) {
        writeBrightness(m_backlight);
    }
    m_backlight = {};
    m_description = {};
    m_windows = {};
    m_windowsTimer.stop();
    m_commit.reset();
    m_session.reset();
    m_panelWatch.reset();
    disconnect(m_inputWatch);
    m_sampler.reset();
    if (m_curve) {
        m_curve->set(std::nullopt);
    }
    m_rate.restore();
    m_screen.clear();
}

// The built-in panel if it is lit, and otherwise the first output.
void Effect::findPanel()
{
    auto outputs = KWin::kwinApp()->outputBackend()->outputs();
    outputs.removeIf([](const Hardware *output) { return !output->isEnabled() || output->isNonDesktop(); });
    const auto internal = std::ranges::find_if(outputs, &Hardware::isInternal);
    Hardware *hardware = internal == outputs.end() ? outputs.value(0) : *internal;
    Screen *screen = hardware ? screenOf(hardware) : nullptr;
    if (hardware != m_hardware) {
        m_curve.reset();
        m_curve = hardware ? std::make_unique<ProfileCurve>(hardware) : nullptr;
    }
    if (m_sampler) {
        m_sampler->setScreen(screen);
    }
    m_hardware = hardware;
    m_screen = screen;
    m_panelWatch = std::make_unique<QObject>();
    if (hardware) {
        const QObject *owner = m_panelWatch.get();
        for (const auto signal : {&Hardware::currentModeChanged, &Hardware::dpmsModeChanged, &Hardware::highDynamicRangeChanged, &Hardware::colorDescriptionChanged}) {
            connect(hardware, signal, owner, [this] { describe(); });
        }
        connect(hardware, &Hardware::dimmingChanged, owner, [this] { announceBrightness(); });
        connect(hardware, &Hardware::brightnessChanged, owner, [this] {
            if (isSetBySensor(m_hardware.data())) {
                m_link.send({{"type", "automatic-brightness"}});
            }
            announceBrightness();
        });
        connect(hardware->renderLoop(), &KWin::RenderLoop::framePresented, owner, [this] { handlePresented(); });
        connect(m_curve.get(), &ProfileCurve::lost, owner, [this] { report({{"type", "no-panel"}, {"cause", "KWin refuses the curve"}}); });
        connect(m_curve.get(), &ProfileCurve::tinted, owner, [this](const QVector3D &gains) {
            m_link.send({{"type", "night-light"}, {"ramps", rampsOf(gains)}});
        });
        m_fadingBrightness = presentBrightness(hardware);
    }
    describe();
    reportWindows();
    // PowerDevil writes the brightness again for a new monitor, and may answer our first write with it.
    announceBrightness();
}

void Effect::describe()
{
    const char *cause = nullptr;
    if (!m_hardware || !m_screen) {
        cause = "no screen is on";
    } else if (!effects->isOpenGLCompositing()) {
        cause = "KWin is not drawing with OpenGL";
    } else if (m_hardware->highDynamicRange() || m_hardware->artificialHdrHeadroom() > 1) {
        cause = "the panel is in HDR, or shows HDR content";
    } else if (m_hardware->wideColorGamut()) {
        cause = "the panel is set to a wide colour gamut, with which KWin uses no colour profile";
    }
    if (cause) {
        report({{"type", "no-panel"}, {"cause", cause}});
        return;
    }
    report({
        {"type", "panel"},
        {"name", m_hardware->name()},
        {"width", m_hardware->modeSize().width()},
        {"height", m_hardware->modeSize().height()},
        {"refresh_hz", m_hardware->refreshRate() / 1000.0},
        {"rates", ratesOf(m_hardware)},
        {"is_on", m_hardware->dpmsMode() == Hardware::DpmsMode::On},
    });
}

void Effect::report(const QJsonObject &description)
{
    if (description != std::exchange(m_description, description)) {
        m_link.send(description);
    }
}

void Effect::reportWindowsSoon()
{
    if (!m_windowsTimer.isActive()) {
        m_windowsTimer.start(WINDOWS_WAIT);
    }
}

void Effect::reportWindows()
{
    if (!m_screen || !m_curve) {
        return;
    }
    const QJsonObject windows{
        {"type", "windows"},
        {"apps", QJsonArray::fromStringList(appsOn(m_screen))},
        {"content", contentOn(m_screen)},
        {"curve_ends_scan_out", m_curve->endsScanOut() && scanOutCandidate(m_screen)},
    };
    if (windows != std::exchange(m_windows, windows)) {
        m_link.send(windows);
    }
}

// PowerDevil is about to write the device, with no thought of what it holds.
void Effect::announceBrightness()
{
    if (!m_hardware || !m_hardware->brightnessDevice()) {
        return;
    }
    const double share = m_hardware->brightnessSetting() * m_hardware->dimming();
    m_link.send({{"type", "brightness-coming"}, {"share", share}});
    m_link.expectAnswer();
    // That is the brightness to leave behind if the service is lost.
    if (!m_backlight.isEmpty()) {
        m_backlight["step"] = std::max(1, qRound(share * m_backlight["max_step"].toDouble()));
    }
}

// A fade for the light sensor lasts for seconds, with a write at each frame.
void Effect::announceFade()
{
    const double brightness = presentBrightness(m_hardware.data());
    if (brightness != std::exchange(m_fadingBrightness, brightness)) {
        announceBrightness();
    }
}

void Effect::obey(const QJsonObject &order)
{
    const QString type = order["type"].toString();
    if ((type == "sample" || type == "picture") && !m_sampler) {
        m_sampler = std::make_unique<Sampler>(&m_link, m_screen);
    }
    if (type == "sample") {
        m_sampler->orderSample(order);
    } else if (type == "picture") {
        m_sampler->orderPicture(order);
    } else if (type == "stop") {
        m_sampler.reset();
    } else if (type == "curve") {
        setCurve(order);
    } else if (type == "redraw" && m_screen) {
        m_commit = Commit{order["serial"].toInteger(), false};
        repaintOnePixel(m_screen);
    } else if (type == "rate" && m_hardware && m_screen) {
        setRate(order);
    } else if (type == "restore-rate") {
        m_rate.restore();
    } else if (type == "release" && m_curve) {
        m_curve->set(std::nullopt);
    } else if (type == "brightness") {
        m_backlight = order["backlight"].toObject();
    } else if (type == "watch-input") {
        disconnect(m_inputWatch);
        m_inputWatch = connect(effects, &KWin::EffectsHandler::mouseChanged, this, [this] { m_link.send({{"type", "input"}}); }, Qt::SingleShotConnection);
    }
}

// One that KWin refuses is never reported as shown, so the service gives the light back and waits for a frame.
void Effect::setCurve(const QJsonObject &order)
{
    if (m_curve && m_screen && m_curve->set(curveOf(order["channels"].toArray()))) {
        m_commit = Commit{order["serial"].toInteger(), false};
        repaintOnePixel(m_screen);
    }
}

void Effect::setRate(const QJsonObject &order)
{
    m_rate.set(m_hardware, order["hz"].toDouble(), order["home_hz"].toDouble());
    describe();
    m_commit = Commit{order["serial"].toInteger(), false};
    effects->addRepaintFull();
}

#if KWIN_MINOR >= 7
void Effect::prePaintScreen(KWin::ScreenPrePaintData &data)
{
    beginFrame(data);
    effects->prePaintScreen(data);
}
#else
void Effect::prePaintScreen(KWin::ScreenPrePaintData &data, std::chrono::milliseconds presentTime)
{
    beginFrame(data);
    effects->prePaintScreen(data, presentTime);
}
#endif

// Frames are also made for other outputs, for mirrors, for screenshots and for recordings.
void Effect::beginFrame(const KWin::ScreenPrePaintData &data)
{
    m_frame.reset();
#if KWIN_MINOR >= 6
    if (data.view && data.view->backendOutput() == m_hardware) {
        m_frame = Frame{data.view, false};
    }
#else
    if (data.screen == m_screen) {
        m_frame = Frame{};
    }
#endif
    if (m_frame && m_commit) {
        m_commit->isInFrame = true;
    }
}

void Effect::paintScreen(const KWin::RenderTarget &target, const KWin::RenderViewport &viewport, int mask, const Damage &damage, Screen *screen)
{
    effects->paintScreen(target, viewport, mask, damage, screen);
    if (m_frame && m_sampler) {
        m_frame->isPainted = true;
        m_sampler->handlePaint(target, viewport, damage);
    }
}

void Effect::postPaintScreen()
{
    if (const auto frame = std::exchange(m_frame, std::nullopt); frame && m_sampler && m_screen) {
#if KWIN_MINOR >= 6
        m_sampler->handleFrame(windowsOnPlanes(frame->view));
#else
        KWin::EffectWindow *scannedOut = frame->isPainted ? nullptr : scanOutCandidate(m_screen);
        m_sampler->handleFrame(scannedOut ? QList{scannedOut} : QList<KWin::EffectWindow *>{});
#endif
    }
    effects->postPaintScreen();
}

void Effect::handlePresented()
{
    if (m_commit && m_commit->isInFrame) {
        m_link.send({{"type", "shown"}, {"serial", m_commit->serial}});
        m_commit.reset();
    }
    if (m_sampler) {
        m_sampler->handlePresented();
    }
    announceFade();
    // KWin announces no change of its headroom.
    describe();
}

}

KWIN_EFFECT_FACTORY(Halflight::Effect, "metadata.json")

#include "effect.moc"
