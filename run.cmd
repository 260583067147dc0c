@echo off
rem Sets up .venv if it is not there yet, and then:
rem   run test [pytest arguments]   runs the tests
rem   run lint                      runs ruff, mypy and import-linter
rem   run install EXTRA             installs an extra, as groundstation has it do when one is first needed
rem   run [arguments]               runs groundstation
rem No path stands within brackets here, since one with a bracket of its own would end the block.
setlocal EnableExtensions DisableDelayedExpansion
set "run_root=%~dp0"
set "run_root=%run_root:~0,-1%"
set "run_venv=%run_root%\.venv"
set "run_python=%run_venv%\Scripts\python.exe"

"%run_python%" -c "import pip" >nul 2>&1
if not "%errorlevel%"=="0" call :make_venv
if not "%errorlevel%"=="0" exit /b 1
if "%~1"=="test" goto test
if "%~1"=="lint" goto lint
if "%~1"=="install" goto install

set "GROUNDSTATION_INSTALLER=%run_root%\run.cmd"
call :install_project ""
if not "%errorlevel%"=="0" exit /b 1
"%run_python%" -P -m groundstation %*
exit /b %errorlevel%

:test
call :install_project "test"
if not "%errorlevel%"=="0" exit /b 1
cd /d "%run_root%"
rem The tests start hundreds of processes. None should compile the source again, or spin idle threads.
set "PYTHONDONTWRITEBYTECODE="
set "OPENBLAS_NUM_THREADS=1"
rem The tests' own text is UTF-8. They take this setting away from the commands that they start.
set "PYTHONUTF8=1"
rem Python drops the first argument, since shift would split the others at each comma and equals sign.
"%run_python%" -c "import sys, pytest; sys.exit(pytest.main(['-n', '3', *sys.argv[2:]]))" %*
exit /b %errorlevel%

:lint
call :install_project "test,lint"
if not "%errorlevel%"=="0" exit /b 1
cd /d "%run_root%"
set "PYTHONUTF8=1"
"%run_python%" -m ruff check .
if not "%errorlevel%"=="0" exit /b 1
"%run_python%" -m ruff format --check .
if not "%errorlevel%"=="0" exit /b 1
"%run_python%" -m mypy
if not "%errorlevel%"=="0" exit /b 1
"%run_venv%\Scripts\lint-imports.exe"
exit /b %errorlevel%

:install
call :install_project "%~2"
exit /b %errorlevel%

:make_venv
set "run_found="
set "run_newer="
if not defined PYTHON goto search
call :consider "%PYTHON%"
goto considered
:search
rem These come first, since some libraries have no wheels for later Pythons.
for %%v in (3.14 3.13 3.12 3.11) do call :consider py -%%v
call :consider py -3
call :consider python
call :consider python3
:considered
if not defined run_found set run_found=%run_newer%
if not defined run_found goto no_python
>&2 echo Making a virtual environment in "%run_venv%"...
call :create
exit /b %errorlevel%
:no_python
>&2 echo groundstation needs Python 3.11 or later. Install it, or name yours in the variable PYTHON.
exit /b 1

:consider
if defined run_found exit /b 0
call :probe %1 %2
if "%errorlevel%"=="42" set run_found=%1 %2
if "%errorlevel%"=="43" set run_newer=%1 %2
exit /b 0

rem These two stand alone, since pyenv's python is a batch file, which ends the routine that runs it.
rem tomllib came with Python 3.11, and the odd exit code tells Python from the Microsoft Store's stand-in.
rem 43 is a Python past 3.14, for which libraries may have no wheels, so an older one is better.
:probe
%1 %2 -c "import sys, ensurepip, tomllib; sys.exit(42 if sys.version_info[1] in range(15) else 43)" >nul 2>&1
exit /b %errorlevel%
:create
%run_found% -m venv --clear "%run_venv%"
exit /b %errorlevel%

rem Installs again only after pyproject.toml has changed, or the checkout has moved.
:install_project
set "run_stamp=%run_venv%\installed-%~1"
set "run_target=%run_root%[%~1]"
if "%~1"=="" set "run_stamp=%run_venv%\installed-product"
if "%~1"=="" set "run_target=%run_root%"
set "run_wanted=import os, sys, pathlib; root, *stamps = map(pathlib.Path, sys.argv[1:]); wanted = os.fsencode(root.resolve()) + (root / 'pyproject.toml').read_bytes()"
"%run_python%" -c "%run_wanted%; sys.exit(stamps[0].read_bytes() != wanted)" "%run_root%" "%run_stamp%" 2>nul
if "%errorlevel%"=="0" exit /b 0
>&2 echo Installing Python packages; the first time takes a few minutes...
"%run_python%" -m pip install --quiet --disable-pip-version-check --editable "%run_target%" 1>&2
if not "%errorlevel%"=="0" exit /b 1
"%run_python%" -c "%run_wanted%; [stamp.write_bytes(wanted) for stamp in stamps]" "%run_root%" "%run_stamp%" "%run_venv%\installed-product"
exit /b %errorlevel%
