# From the project's root: docker build -f deploy/container/Dockerfile .
FROM python:3.11-slim-bookworm

# Installing Microsoft's ODBC Driver 18 accepts its licence. The map import's osmium needs libexpat.
ADD https://packages.microsoft.com/config/debian/12/packages-microsoft-prod.deb /tmp/microsoft.deb
RUN dpkg -i /tmp/microsoft.deb \
    && apt-get update \
    && ACCEPT_EULA=Y apt-get install -y --no-install-recommends msodbcsql18 libgssapi-krb5-2 libexpat1 \
    && rm -rf /var/lib/apt/lists/* /tmp/microsoft.deb

COPY pyproject.toml requirements.txt README.md /src/
COPY app /src/app
COPY wsdl /src/wsdl
COPY docs/guide /src/docs/guide
RUN pip install --no-cache-dir -r /src/requirements.txt /src \
    && useradd --system --uid 8112 ecall \
    && install -d -o ecall -m 700 /data

USER ecall
ENV ECALL_DATA_DIR=/data ECALL_BIND=0.0.0.0:8112
VOLUME /data
EXPOSE 8112
HEALTHCHECK CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8112/readyz')"]
ENTRYPOINT ["ecall-gateway"]
CMD ["serve"]
