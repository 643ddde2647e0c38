#include "pass.h"

#include <opengl/glshadermanager.h>
#include <opengl/glvertexbuffer.h>

#include <QVector2D>

#include <algorithm>
#include <cmath>

using namespace KWin;

namespace Halflight
{

// The curve has an entry of ten bits for each code of ten bits, so that the shader filters nothing.
constexpr int CURVE_ENTRIES = 1024;

static const QByteArray VERTEX = R"(#version 140
in vec4 position;
void main()
{
    gl_Position = position;
}
)";

// The kept frame lies just as the target does, so each pixel is fetched from its own place.
static const QByteArray CURVE = R"(#version 140
uniform sampler2D frame;
uniform highp sampler2D curve;
out vec4 fragColor;
void main()
{
    ivec3 at = ivec3(texelFetch(frame, ivec2(gl_FragCoord.xy), 0).rgb * 1023.0 + 0.5);
    fragColor = vec4(texelFetch(curve, ivec2(at.r, 0), 0).r, texelFetch(curve, ivec2(at.g, 0), 0).g, texelFetch(curve, ivec2(at.b, 0), 0).b, 1.0);
}
)";

static const QByteArray SAMPLE = R"(#version 140
uniform sampler2D frame;
uniform int stride;
uniform int tileStep;
out vec4 fragColor;
void main()
{
    int group = 16 / stride;
    ivec2 cell = ivec2(gl_FragCoord.xy);
    ivec2 tile = cell / group;
    ivec2 place = (tile * tileStep + tile.yx % tileStep) * 16 + cell % group * stride + tile.yx / tileStep % stride;
    fragColor = texelFetch(frame, min(place, textureSize(frame, 0) - 1), 0);
}
)";

static std::unique_ptr<GLShader> compile(const QByteArray &fragment)
{
    auto shader = ShaderManager::instance()->generateCustomShader(ShaderTraits(), VERTEX, fragment);
#if KWIN_MINOR < 7
    if (shader && !shader->isValid()) {
        return nullptr;
    }
#endif
    return shader;
}

// One triangle that covers the whole framebuffer.
static GLVertexBuffer *cover()
{
    GLVertexBuffer *vertices = GLVertexBuffer::streamingBuffer();
    vertices->reset();
    vertices->setVertices(std::array{QVector2D(-1, -1), QVector2D(3, -1), QVector2D(-1, 3)});
    return vertices;
}

static QByteArray readPixels(GLFramebuffer *framebuffer)
{
    const QSize size = framebuffer->size();
    QByteArray pixels(qsizetype(size.width()) * size.height() * 4, Qt::Uninitialized);
    GLFramebuffer::pushFramebuffer(framebuffer);
    glReadPixels(0, 0, size.width(), size.height(), GL_RGBA, GL_UNSIGNED_BYTE, pixels.data());
    GLFramebuffer::popFramebuffer();
    return pixels;
}

// A panel with more than eight bits keeps them.
static GLenum formatFor(const RenderTarget &target)
{
    const GLenum format = target.texture() ? target.texture()->internalFormat() : GL_RGBA8;
    return format == GL_RGBA8 || format == GL_RGB8 ? GL_RGBA8 : GL_RGB10_A2;
}

bool Pass::Surface::allocate(GLenum format, const QSize &size)
{
    framebuffer.reset();
    texture = GLTexture::allocate(format, size);
    if (!texture) {
        return false;
    }
    texture->setFilter(GL_NEAREST);
    framebuffer = std::make_unique<GLFramebuffer>(texture.get());
    return framebuffer->valid();
}

std::unique_ptr<Pass> Pass::create(const RenderTarget &target)
{
    auto pass = std::make_unique<Pass>();
    pass->m_curve = GLTexture::allocate(GL_RGB10_A2, QSize(CURVE_ENTRIES, 1));
    pass->m_curveShader = compile(CURVE);
    pass->m_sampleShader = compile(SAMPLE);
    if (!pass->m_curve || !pass->m_curveShader || !pass->m_sampleShader || !pass->m_frame.allocate(formatFor(target), target.size())) {
        return nullptr;
    }
    pass->m_curve->setFilter(GL_NEAREST);
    pass->m_frame.texture->setContentTransform(target.transform());
    return pass;
}

bool Pass::fits(const RenderTarget &target) const
{
    return size() == target.size() && m_frame.texture->contentTransform() == target.transform();
}

GLFramebuffer *Pass::frame() const
{
    return m_frame.framebuffer.get();
}

QSize Pass::size() const
{
    return m_frame.texture->size();
}

void Pass::setCurve(const Curve &curve)
{
    std::array<GLuint, CURVE_ENTRIES> texels{};
    for (size_t index = 0; index < texels.size(); index++) {
        const float place = float(index) * 255 / (CURVE_ENTRIES - 1);
        const size_t below = std::min(size_t(place), curve.size() - 2);
        for (size_t channel = 0; channel < 3; channel++) {
            const float value = std::lerp(curve[below][channel], curve[below + 1][channel], place - float(below));
            texels[index] |= GLuint(std::lround(std::clamp(value, 0.0f, 1.0f) * (CURVE_ENTRIES - 1))) << (10 * channel);
        }
    }
    m_curve->bind();
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, CURVE_ENTRIES, 1, GL_RGBA, GL_UNSIGNED_INT_2_10_10_10_REV, texels.data());
    m_curve->unbind();
}

void Pass::draw(const Damage &parts)
{
    const ShaderBinder binder(m_curveShader.get());
    m_curveShader->setUniform("frame", 0);
    m_curveShader->setUniform("curve", 1);
    glActiveTexture(GL_TEXTURE1);
    m_curve->bind();
    glActiveTexture(GL_TEXTURE0);
    m_frame.texture->bind();

    glEnable(GL_SCISSOR_TEST);
    cover()->render(parts, GL_TRIANGLES, true);
    glDisable(GL_SCISSOR_TEST);

    glActiveTexture(GL_TEXTURE1);
    m_curve->unbind();
    glActiveTexture(GL_TEXTURE0);
    m_frame.texture->unbind();
}

QByteArray Pass::sample(const Layout &layout)
{
    const bool isAllocated = m_sample.texture && m_sample.texture->size() == layout.size;
    if (!isAllocated && !m_sample.allocate(GL_RGBA8, layout.size)) {
        return {};
    }
    const ShaderBinder binder(m_sampleShader.get());
    m_sampleShader->setUniform("frame", 0);
    m_sampleShader->setUniform("stride", layout.stride);
    m_sampleShader->setUniform("tileStep", layout.tileStep);
    m_frame.texture->bind();
    GLFramebuffer::pushFramebuffer(m_sample.framebuffer.get());
    cover()->render(GL_TRIANGLES);
    GLFramebuffer::popFramebuffer();
    m_frame.texture->unbind();
    return readPixels(m_sample.framebuffer.get());
}

QByteArray Pass::picture() const
{
    if (m_frame.texture->internalFormat() == GL_RGBA8) {
        return readPixels(frame());
    }
    // OpenGL ES reads a deeper frame only in its own format.
    Surface copy;
    if (!copy.allocate(GL_RGBA8, size())) {
        return {};
    }
    GLFramebuffer::pushFramebuffer(frame());
    copy.framebuffer->blitFromFramebuffer();
    GLFramebuffer::popFramebuffer();
    return readPixels(copy.framebuffer.get());
}

}
